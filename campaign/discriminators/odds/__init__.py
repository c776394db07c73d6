"""The odds of a signal against a glitch or noise. docs/odds.md derives them."""
