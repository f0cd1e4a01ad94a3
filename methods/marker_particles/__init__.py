"""A grid level set that marker particles correct."""
