"""Readers for users' files. Each error names the file and the cause."""
