"""Velocities on a lattice, with their units and map projections."""
