"""Glitch waveforms without noise or times, set into simulated noise at made-up times."""

import hashlib
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from math import inf
from pathlib import Path

import numpy as np

from campaign.config.inputs import Waveforms
from campaign.dsp.stretch import HALF_SPAN, Stretch, VetoSegment
from campaign.errors import UnusableData
from campaign.io import storage
from campaign.io.catalog import Catalogue
from campaign.io.strain.archive import StrainFile
from campaign.io.strain.glitch_sets import Entry
from campaign.io.strain.waveform_files import WaveformSet, labels_of, open_waveforms
from campaign.numerics.arrays import Array
from campaign.seeds import generator
from campaign.simulation.simulator import Simulator
from campaign.study.sources.base import GlitchSets, Remember
from campaign.times import SECONDS_PER_DAY

# From Gravity Spy's SNR threshold. With the usual index the median is 10, as that of real blips is.
_USUAL_SNRS = (7.5, 1000)
_FIRST_TIME, _MIN_SPACING = 1_000_000_000, 2 * HALF_SPAN + 4


class ColouredWaveforms(GlitchSets):
    """A glitch's id holds the numbers of its file and its row, from 0."""

    data = "glitch waveforms in simulated noise"

    @property
    def paths(self) -> list[Path]:
        return sorted(super().paths, key=str)  # as a task lists them

    @property
    def settings(self) -> Waveforms:
        return self.config.strain.waveforms or Waveforms()

    def catalogue(self) -> Catalogue:
        from campaign.simulation.waveform_shapes import require_whitened_without_noise

        parts, first_ids = [], dict[bytes, str]()
        for number, path in enumerate(self.paths):
            with open_waveforms(path, self.config.ifo, self.settings) as waveforms:
                require_whitened_without_noise(waveforms)
                # Sets are balanced by repeating rows. A copy takes the first one's id, and so is
                # left out: else a glitch could be both trained on and scored.
                ids = [
                    first_ids.setdefault(_digest(samples), f"waveform-{number}-{row}")
                    for row, samples in enumerate(waveforms.rows)
                ]
                columns = {
                    "time": Entry("time", np.full(len(ids), _FIRST_TIME + 0.5)),
                    "id": Entry("id", np.array(ids)),
                    "label": labels_of(waveforms.file, self.settings),
                }
                part = waveforms.file.catalogue(len(ids), columns)
                parts.append(replace(part, notes=(*part.notes, self._note(waveforms))))
        return self._spread_in_time(self._joined(parts))

    def planned_files(self, times: Array, remember: Remember) -> list[StrainFile]:
        span = times.min(initial=inf) - HALF_SPAN, times.max(initial=0) + HALF_SPAN
        return [StrainFile(*span, str(path)) for path in self.paths]

    def depends_on(self, psd_fingerprint: str) -> list[object]:
        settings, conditioning = self.settings, self.config.conditioning
        return [
            [self.config.seed, psd_fingerprint, conditioning.f_low, conditioning.f_high],
            [settings.sample_rate, settings.snr, settings.snr_index],
            [storage.checksum(path) for path in self.paths],
        ]

    def stretches(
        self, glitches: Array, planned: list[StrainFile], psd: Array, scratch: Path
    ) -> Iterator[Stretch]:
        from campaign.simulation.waveform_shapes import whitened_shape

        config = self.config
        band = config.conditioning.f_low, config.conditioning.f_high
        simulator = Simulator(psd, band, config.strain.high_pass)
        in_band = simulator.inverse_variance > 0
        with ExitStack() as stack:
            sets = [
                stack.enter_context(open_waveforms(Path(file.location), config.ifo, self.settings))
                for file in planned
            ]
            for name, gps in zip(glitches["id"].tolist(), glitches["gps"].tolist(), strict=True):
                number, row = map(int, name.split(b"-")[1:])
                waveforms, rng = sets[number], generator(config.seed, "noise", name.decode())
                snr = self._drawn_snr(rng) if waveforms.snrs is None else waveforms.snrs[row]
                try:
                    shape = whitened_shape(waveforms, row, simulator.frequencies, in_band)
                except UnusableData as reason:
                    veto = VetoSegment(gps, gps, str(reason))
                    yield replace(simulator.stretch(gps, rng), vetoes=(veto,))
                else:
                    yield simulator.stretch(gps, rng, shape * simulator.asd, float(snr))

    def _spread_in_time(self, catalogue: Catalogue) -> Catalogue:
        """Return the rows at times that fill the live time, in an order that the seed gives."""
        count, rng = len(catalogue), generator(self.config.seed, "glitch times")
        spacing = max(self.config.summary.live_time_days * SECONDS_PER_DAY / count, _MIN_SPACING)
        times = _FIRST_TIME + spacing * rng.permutation(count) + rng.random(count)
        return replace(catalogue, time=times.round(4))

    def _drawn_snr(self, rng: np.random.Generator) -> float:
        (low, high), power = self.settings.snr or _USUAL_SNRS, self.settings.snr_index + 1
        if not power:
            return float(low * (high / low) ** rng.random())
        return float(rng.uniform(*sorted((low**power, high**power))) ** (1 / power))

    def _note(self, waveforms: WaveformSet) -> str:
        low, high = self.settings.snr or _USUAL_SNRS
        drawn = f"drawn from {low:g} to {high:g}, with the density SNR^{self.settings.snr_index:g}"
        return (
            f"{waveforms.file.path.name}: these glitches have no noise or times of their own. "
            "The noise is simulated, the times are made up, and the SNRs are "
            f"{drawn if waveforms.snrs is None else 'those in the file'}."
        )


def _digest(samples: Array) -> bytes:
    return hashlib.sha256(np.ascontiguousarray(samples).tobytes()).digest()
