"""Random numbers that depend on the seed and on names, never on rank, shard or order."""

import hashlib

import numpy as np


def generator(seed: int, *names: object) -> np.random.Generator:
    digest = hashlib.sha256("\0".join(map(str, names)).encode()).digest()
    return np.random.default_rng([seed, int.from_bytes(digest[:16], "big")])
