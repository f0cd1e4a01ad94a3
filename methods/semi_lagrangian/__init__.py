"""Semi-Lagrangian schemes, on phi or on a reference map."""
