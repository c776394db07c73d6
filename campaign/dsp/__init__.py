"""Condition strain, and filter it: arrays in, arrays out."""
