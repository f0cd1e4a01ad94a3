"""Chains of backward maps."""
