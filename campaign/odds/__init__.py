"""The odds of a signal against a glitch or noise. docs/odds.md derives them.

Each module of ``hypotheses`` explains the data in one way, ``constants`` lists them, and
``combine`` sums them. They read the data through a ``View``: ``window`` gives the one of `score`,
`scan` and a study, and ``block`` the one of `rerank`.
"""
