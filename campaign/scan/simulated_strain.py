"""Continuous simulated strain, of which any span can be made alone.

The noise is made in cells that fade into each other, and transients are added to it. A cell that
holds a snippet has that real data at its middle, in place of Gaussian noise.
"""

from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from functools import cache
from math import ceil, floor
from pathlib import Path

import numpy as np

from campaign.config.schema import Config
from campaign.dsp.stretch import HALF_SPAN, Stretch, span_around
from campaign.errors import CampaignError
from campaign.io.selection import of_detector
from campaign.io.strain.snippet_files import open_snippets
from campaign.numerics.arrays import Array, rise
from campaign.numerics.grid import RATE
from campaign.scan.config import ScanConfig
from campaign.scan.timeline import MERGER, SCATTERING, Timeline, Transient
from campaign.seeds import generator
from campaign.signals.population import Sources, at_chosen_snr
from campaign.signals.waveforms import detector_strain
from campaign.simulation import glitch_model, unlisted
from campaign.simulation.recolouring import Recolourer
from campaign.simulation.simulator import Simulator
from campaign.simulation.snippet_noise import SnippetNoise

_CELL = 32  # seconds
_OVERHANG = HALF_SPAN - _CELL // 2
_GAIN_RATE = 16  # Hz
_ARCH_SNR, MERGER_SNR = (4, 15), (8, 25)
MERGERS = Sources((25, 120), (0, 0.8), mass_index=-1.5, min_mass_ratio=0.4)


class ContinuousStrain:
    """The strain of a scan's ``simulation``, with the noise curve ``psd``.

    ``conditioned`` is the model's config, which gives the band and the high-pass filter.
    """

    def __init__(
        self, config: ScanConfig, conditioned: Config, psd: Array, snippet_paths: Sequence[Path]
    ) -> None:
        self.seed, self.timeline = config.seed, Timeline(config.simulation, config.seed)
        self.f_low, high_pass = conditioned.conditioning.f_low, conditioned.strain.high_pass
        self.simulator = Simulator(psd, (self.f_low, conditioned.conditioning.f_high), high_pass)
        self.glitches = glitch_model.GlitchModel(min_snr=conditioned.simulation.min_snr)
        # The squares of two neighbours' weights add up to 1, so the noise stays stationary.
        from_middle = np.abs(np.arange(2 * HALF_SPAN * RATE) / RATE - HALF_SPAN)
        self._fade = np.sqrt(rise(from_middle, HALF_SPAN, HALF_SPAN - 2 * _OVERHANG), dtype="f4")
        self._snippet_paths, self._psd, self._high_pass = snippet_paths, psd, high_pass
        self._ifo, self._snippet_cells = config.ifo, self._place_snippets(config.ifo)

    @property
    def snippet_glitches(self) -> list[Transient]:
        return [glitch for glitch, _, _ in self._snippet_cells.values()]

    def stretches(self, spans: Sequence[tuple[int, int]]) -> Iterator[Stretch]:
        """Yield the strain of each span of whole GPS seconds, already high-passed."""
        with ExitStack() as stack:

            @cache
            def recolourer(path: Path) -> Recolourer:
                snippets = stack.enter_context(open_snippets(path, self._ifo))
                noise = SnippetNoise(snippets, self.f_low, self._high_pass)
                return Recolourer(noise, self._psd, self._high_pass, RATE)

            for start, end in spans:
                yield self._finished(start, end, self._noise(start, end, recolourer))

    def _noise(self, start: int, end: int, recolourer: Callable[[Path], Recolourer]) -> Array:
        samples = np.zeros((end - start) * RATE, np.float32)
        for cell in range(floor((start - _OVERHANG) / _CELL), ceil((end + _OVERHANG) / _CELL)):
            rng = generator(self.seed, "cell", cell)
            if cell in self._snippet_cells:
                glitch, path, row = self._snippet_cells[cell]
                stretch = recolourer(path).stretch(row, glitch.gps, rng)
            else:
                stretch = self.simulator.stretch((cell + 0.5) * _CELL, rng)
            _add(samples, start, stretch.samples * self._fade, int(stretch.start))
        return samples

    def _finished(self, start: int, end: int, samples: Array) -> Stretch:
        """Let the noise drift, add the transients, and cut out the gaps."""
        times = start + (np.arange((end - start) * _GAIN_RATE) + 0.5) / _GAIN_RATE
        samples.reshape(len(times), -1)[:] *= self.timeline.gain(times)[:, None].astype("f4")
        transients = self.timeline.transients
        first, last = (bisect_left(transients, (t,)) for t in (start - HALF_SPAN, end + HALF_SPAN))
        for transient in transients[first:last]:
            _add(samples, start, self._waveform(transient), span_around(transient.gps)[0])
        stretch = Stretch(start, RATE, samples)
        for gap in (gaps := stretch.outside(self.timeline.observing)):
            samples[stretch.index(gap.start) : stretch.index(gap.end)] = 0
        return stretch.vetoed(gaps)

    def _place_snippets(self, ifo: str) -> dict[int, tuple[Transient, Path, int]]:
        """Spread the snippets evenly, in their order. Those that find no cell are not used."""
        rows = []
        for path in self._snippet_paths:
            with open_snippets(path, ifo) as snippets:
                own = np.flatnonzero(of_detector(snippets.catalogue, ifo)).tolist()
                if not own:
                    raise CampaignError(f"{path} holds no snippets of {ifo}")
                rows += [(str(snippets.catalogue.label[row]), path, row) for row in own]
        cells = [
            cell
            for start, end in self.timeline.observing
            for cell in range(ceil(start / _CELL), floor(end / _CELL))
        ]
        rows, rng, placed = rows[: len(cells)], generator(self.seed, "snippet times"), {}
        for number, (label, path, row) in enumerate(rows):
            cell = cells[number * len(cells) // len(rows)]
            gps = (cell + 0.5) * _CELL + rng.integers(10_000) / 10_000
            placed[cell] = Transient(float(gps), label), path, row
        return placed

    def _waveform(self, transient: Transient) -> Array:
        simulator, (gps, label) = self.simulator, transient
        rng, offset = generator(self.seed, "transient", gps, label), gps - span_around(gps)[0]
        if label == MERGER:
            source = at_chosen_snr(MERGERS, 1, MERGER_SNR, rng)[0]
            strain = detector_strain(source, "IMRPhenomD", 0.9 * self.f_low, 2 * HALF_SPAN)
            shape = np.pad(strain, (0, len(simulator.frequencies) - len(strain)))
            snr = float(source["target_snr"])
        elif label == SCATTERING:
            shape = unlisted.SHAPES["arch"](simulator, rng)
            snr = unlisted.log_uniform(rng, *_ARCH_SNR)
        elif label in unlisted.SHAPES:
            shape = unlisted.SHAPES[label](simulator, rng)
            snr = unlisted.log_uniform(rng, *unlisted.SNR_RANGE)
        else:
            snr, f0, gamma, phase, delay = map(float, self.glitches.draw(label, rng))
            shape = glitch_model.shape(simulator.log_frequencies, f0, gamma, phase)
            offset += delay
        return simulator.alone(shape, snr, offset)


def _add(samples: Array, start: int, part: Array, part_start: int) -> None:
    """Add, in place, whatever of ``part`` overlaps the samples."""
    shift = (part_start - start) * RATE
    first, last = max(shift, 0), min(shift + len(part), len(samples))
    if first < last:
        samples[first:last] += part[first - shift : last - shift]
