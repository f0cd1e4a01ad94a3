"""2D outlines: lists of points, airfoils and drawings."""
