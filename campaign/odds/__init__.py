"""The odds of a signal against a glitch or noise. docs/odds.md derives them.

``window`` ranks a window of time with a whole bank, and ``trigger`` lowers the SNR of one trigger
that a search found. The other modules hold the evidence for each hypothesis, which both share.
"""
