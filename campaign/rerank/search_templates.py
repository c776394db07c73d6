"""The waveforms of a search's bank, of any length, cut to their last seconds."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

import lal
import lalsimulation
import numpy as np

from campaign.dsp.segment import STRAIN_SCALE
from campaign.errors import CampaignError
from campaign.io.bank_files import COMPRESSED, PARAMETERS, SearchBank
from campaign.numerics.arrays import Array, rise
from campaign.rerank.compressed import CompressedWaveforms
from campaign.signals import waveforms
from campaign.signals.data_files import missing_data

# PyCBC's own filters, and the LALSimulation models that they reproduce.
_IN_LAL = {"SPAtmplt": "TaylorF2"}
_TAPER_WIDTH = 1.15  # in frequency: the first third of the chirp that is kept
_KEPT_BYTES = 128 << 20


class Waveform(NamedTuple):
    """A Fourier transform in steps of 1 / seconds. A ``taper`` takes away what would not fit."""

    strain: Array
    seconds: int
    taper: Array | None


class SearchTemplates:
    """A bank's compressed waveforms, or else those of ``choices``, or else of the bank's column.

    ``choices`` are as PyCBC's --approximant. Where no model can be made here, ``fallback`` stands
    in, and ``notes`` say so. ``made_as`` maps each name that is asked for to the model that makes
    it. A campaign's plan gives it to the workers, so that they all make the same waveforms.
    """

    def __init__(
        self,
        bank: SearchBank,
        choices: Sequence[str],
        fallback: str,
        f_low: float,
        rate: int,
        made_as: Mapping[str, str] | None = None,
    ) -> None:
        self.bank, self.f_low, self.rate, self.fallback = bank, f_low, rate, fallback
        names, self.compressed = _approximants(bank, choices), None
        if bank.has_compressed_waveforms:
            self.compressed = CompressedWaveforms(bank, next(bank.possible_hashes()))
            names = np.where(self.compressed.held(), COMPRESSED, names)
        unique, self.which = np.unique(names, return_inverse=True)
        self.asked: list[str] = unique.tolist()
        possible = {name: _in_lal(name) for name in self.asked if name != COMPRESSED}
        self.made_as = dict(made_as or {name: it or fallback for name, it in possible.items()})
        for name, model in self.made_as.items():
            if model not in (fallback, possible[name]):
                raise CampaignError(
                    f"the plan makes templates with {model}, which cannot be made on this machine. "
                    "If it needs a data file, LAL_DATA_PATH must lead to that here too."
                )
        self.notes = [
            f"{name} cannot be made here in the frequency domain, so {fallback} stands in for it"
            for name, model in possible.items()
            if name and not model
        ]
        self._kept: dict[tuple[int, int], Waveform] = {}
        self._room = _KEPT_BYTES

    def waveform(self, index: int, leads: dict[int, float]) -> Waveform | None:
        """Return a template on the shortest grid that holds it, or None if no model makes it.

        If none of the grids holds it, it comes on the longest.

        ``leads`` gives, for each length in seconds, how much of it may precede the merger.
        """
        key = index, max(leads)
        if key in self._kept:
            return self._kept[key]
        source = waveforms.as_mapping(self.bank.templates[index])
        duration = _chirp_time(source, self.f_low)
        seconds = next((length for length, lead in leads.items() if duration <= lead), max(leads))
        if (strain := self._strain(index, source, seconds)) is None:
            return None
        taper = None
        if duration > leads[seconds]:
            start = self.f_low
            for _ in range(3):
                start *= (_chirp_time(source, start) / leads[seconds]) ** (3 / 8)
            frequencies = np.arange(len(strain), dtype=np.float32) / seconds
            taper = rise(frequencies, start, _TAPER_WIDTH * start)
        found = Waveform(strain, seconds, taper)
        # Every block goes through the bank in order, so the latest are not the next needed.
        if self._room > 0:
            self._kept[key] = found
            self._room -= strain.nbytes + (0 if taper is None else taper.nbytes)
        return found

    def _strain(self, index: int, source: dict[str, float], seconds: int) -> Array | None:
        asked = self.asked[self.which[index]]
        if self.compressed and asked == COMPRESSED:
            return self.compressed.strain(index, np.arange(seconds * self.rate) / seconds)
        for name in dict.fromkeys([self.made_as[asked], self.fallback]):
            with suppress(CampaignError), waveforms.lal_silenced():
                # With no top frequency, TaylorF2 ends at the last stable orbit, as PyCBC's does.
                top = 0 if name == "TaylorF2" else self.rate
                plus = waveforms.polarizations(source, name, self.f_low - 1, seconds, top)[0]
                strain = np.zeros(seconds * self.rate, np.complex64)
                strain[: len(plus)] = plus[: len(strain)] * STRAIN_SCALE
                if np.isfinite(strain.sum()) and strain.any():
                    return strain
        return None


def _chirp_time(source: dict[str, float], frequency: float) -> float:
    masses = source["mass1"] * lal.MSUN_SI, source["mass2"] * lal.MSUN_SI
    spins = source["spin1z"], source["spin2z"]
    return float(lalsimulation.SimInspiralChirpTimeBound(frequency, *masses, *spins))


def _approximants(bank: SearchBank, choices: Sequence[str]) -> Array:
    if not choices:
        return bank.approximants
    for choice in choices:
        name = choice.partition(":")[0]
        waveforms.check_approximant(_lal_name(name), "the approximant")
    if len(choices) == 1 and ":" not in choices[0]:
        return np.full(len(bank.templates), choices[0])
    from pycbc.io import WaveformArray
    from pycbc.waveform.bank import parse_approximant_arg

    table = WaveformArray.from_kwargs(**{n: bank.templates[n] for n in PARAMETERS})
    try:
        return np.array(parse_approximant_arg(list(choices), table), str)
    except Exception as error:  # PyCBC evaluates the conditions as Python
        raise CampaignError(f"cannot apply the approximants {list(choices)}: {error}") from error


def _lal_name(name: str) -> str:
    return _IN_LAL.get(name, name.removesuffix("_INTERP"))


def _in_lal(name: str) -> str | None:
    """Return a model's name in LALSimulation, if that can make it here. Some need a data file."""
    name = _lal_name(name)
    with suppress(RuntimeError, CampaignError), waveforms.lal_silenced():
        number = lalsimulation.GetApproximantFromString(name)
        if lalsimulation.SimInspiralImplementedFDApproximants(number) and not missing_data(name):
            waveforms.polarizations({"mass1": 10, "mass2": 10}, name, 30, 1)
            return name
    return None
