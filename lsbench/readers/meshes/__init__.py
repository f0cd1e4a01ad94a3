"""Closed triangle meshes."""
