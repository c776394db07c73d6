"""Strain and noise curves: finding, reading and conditioning them."""
