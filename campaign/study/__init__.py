"""A study learns a model from glitches, and measures every statistic on injections."""
