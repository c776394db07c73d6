"""Vet one candidate: a verdict, a page, and the strain without its glitches."""
