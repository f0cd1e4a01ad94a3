"""Keeping a run: its record, its folder and its files."""
