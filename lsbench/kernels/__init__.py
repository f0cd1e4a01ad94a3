"""Numerics that methods, scenarios and metrics share."""
