"""Ways to restore |grad phi| = 1."""
