"""Hydra config groups, read as ``pkg://lsbench.conf``."""
