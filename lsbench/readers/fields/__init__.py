"""Scalar fields on a lattice: arrays, images, and what solvers write."""
