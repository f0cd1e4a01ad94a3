"""Methods that move the volume by fluxes, and so keep it."""
