"""Measures of a level set, alone or against the exact solution."""
