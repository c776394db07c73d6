"""Find PyCBC Live's gates again. pycbc_live_collate_triggers drops them, but keeps the options."""

import argparse
from collections.abc import Sequence
from math import sqrt
from typing import NamedTuple, Self

import numpy as np
from scipy import ndimage

from campaign.dsp.block import Block
from campaign.dsp.gates import Gate


class Autogating(NamedTuple):
    """pycbc_live's options. ``threshold`` is in σ, ``sample_rate`` in Hz, the rest in seconds."""

    threshold: float
    cluster: float
    width: float
    taper: float
    sample_rate: float

    @classmethod
    def of_command(cls, words: Sequence[str]) -> Self | None:
        """Return the options in a command line of pycbc_live, or None if it did not gate."""
        parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False, exit_on_error=False)
        for name, default in (
            ("threshold", None),
            ("cluster", 1),
            ("width", 0.25),
            ("taper", 0.25),
        ):
            parser.add_argument(f"--autogating-{name}", dest=name, type=float, default=default)
        parser.add_argument("--sample-rate", type=float, default=2048)
        options = parser.parse_known_args(words)[0]
        return None if options.threshold is None else cls(**vars(options))

    def gates(self, block: Block) -> list[Gate]:
        """Return a gate on each peak of the whitened strain that exceeds the threshold."""
        # PyCBC scales it to unit variance in the band up to its own Nyquist frequency.
        sizes = np.abs(block.series.real) * sqrt(block.rate / (self.sample_rate / 2))
        largest = ndimage.maximum_filter1d(sizes, 2 * round(self.cluster * block.rate) + 1)
        peaks = np.flatnonzero((sizes > self.threshold) & (sizes == largest)).tolist()
        return [Gate.around(block.start + at / block.rate, self.width, self.taper) for at in peaks]
