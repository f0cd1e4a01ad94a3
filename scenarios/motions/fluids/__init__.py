"""Two incompressible fluids, whose flow moves the interface between them."""
