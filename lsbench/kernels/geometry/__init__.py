"""Surfaces and point clouds: neighbours, closest points, distances and curvature."""
