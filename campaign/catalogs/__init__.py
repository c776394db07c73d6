"""Glitch catalogues and lists of mergers: reading them, and choosing rows."""
