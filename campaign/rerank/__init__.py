"""Add the SVD χ² and the odds to the triggers of a PyCBC search."""
