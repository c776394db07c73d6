"""Score all of a detector's strain, and find its transients."""
