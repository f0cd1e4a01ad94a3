"""Velocities that depend on the interface: geometric laws, and two fluids."""
