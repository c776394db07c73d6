"""Measure the noise in whitened snippets: the band that a set holds, and each row's level."""

from contextlib import suppress

import numpy as np
from scipy import fft, ndimage, signal

from campaign.errors import CampaignError, UnusableData
from campaign.io.strain.preparation import high_pass_sections
from campaign.io.strain.repeats import SHORTEST_GATE
from campaign.io.strain.snippet_files import IF_WITHOUT_NOISE, Snippets
from campaign.numerics.arrays import Array, hann, runs
from campaign.simulation.snippet_peaks import require_glitches_at_peak

_LONGEST_REACH = 3.5  # seconds; injections begin 6 s from a glitch
_USED = 7 / 8  # of each side: whitening spoils a row's ends
_GLITCH_REACH = 0.25
_SEGMENT = 0.5
_ROWS_MEASURED, _ROWS_SEARCHED = 256, 64
_AVERAGED = 400  # periodogram values behind each point of the set's PSD, for 7% scatter
_TOLERANCE = 4  # in power: within this factor of the plateau, noise counts as white
_CORE_TOP = 300  # Hz. Every set must hold some of the band below it, so the plateau lies there.
_MOST_EXCESS = 0.1  # of that band's octaves
_NARROWEST = 30
_EMPTY = 0.03
_OUTLIER = 6


class SnippetNoise:
    """A set's noise, measured away from the glitches and after the high-pass.

    Attributes
    ----------
    reach : the seconds on each side of a glitch that are used.
    shape : the noise power at ``frequencies``, relative to its plateau.
    held : whether the set holds each frequency: its power there is near the plateau.
    has_glitches : whether a clear one was seen in any row that was searched.
    """

    def __init__(self, snippets: Snippets, f_low: float, high_pass: float) -> None:
        self.snippets = snippets
        rate, length, peak = snippets.rate, snippets.rows.shape[1], snippets.peak
        self.sections = high_pass_sections(high_pass, rate)
        self.reach = min(_USED * min(peak, length - peak) / rate, _LONGEST_REACH)
        far, near = self.reach * rate, min(_GLITCH_REACH, self.reach / 3) * rate
        self.used = slice(int(peak - far), int(peak + far))
        self.welch_length = int(min(_SEGMENT * rate, far - near))
        count = int(2 * (far - near) / self.welch_length) - 1
        offsets = np.linspace(near, far - self.welch_length, max(count, 1))
        self.starts = np.r_[peak - offsets - self.welch_length, peak + offsets].astype(int)
        self.frequencies = fft.rfftfreq(self.welch_length, 1 / rate)
        self.core = (self.frequencies >= f_low) & (self.frequencies < min(_CORE_TOP, 0.45 * rate))
        self.shape, self.usually_passed = self._survey()
        self.held = (self.shape > 1 / _TOLERANCE) & (self.shape < _TOLERANCE)
        self.measured = np.flatnonzero(self.held & (self.frequencies >= f_low))[:-1]
        # A glitch that lies elsewhere would otherwise be reported as noise that is not white.
        self.has_glitches = self._rows_with_a_glitch(f_low) > 0
        self._refuse_if_not_white()

    @property
    def band(self) -> tuple[float, float]:
        """Return the lowest and highest frequency held, in Hz."""
        low, high = self.frequencies[self.held][[0, -1]]
        return float(low), float(high)

    def normalised(self, row: int) -> Array:
        """Return a high-passed row, scaled so that its plateau is that of unit white noise.

        Raises
        ------
        UnusableData
            With the reason.
        """
        samples = self._filtered(row)
        power = self._periodograms(samples)[:, self.measured] / self.shape[self.measured]
        # Medians, so that a second transient passes.
        levels = [np.median(part) for part in np.array_split(power, 4, axis=1) if part.size]
        is_white = 0 < max(levels) < _TOLERANCE**2 * min(levels)
        if not is_white or self._passed(row, samples) < _EMPTY * self.usually_passed:
            raise UnusableData("the snippet holds no whitened noise")
        return samples / np.sqrt(_mean_without_outliers(power))

    def _passed(self, row: int, filtered: Array) -> float:
        """Return how much of the row's size the high-pass left. An empty row is all slow drift."""
        before, after = np.array(self.snippets.rows[row][self.used], float), filtered[self.used]
        return float(_spread(after) / max(_spread(before), 1e-300))

    def _filtered(self, row: int) -> Array:
        samples = np.array(self.snippets.rows[row], float)
        if not np.isfinite(samples).all():
            raise UnusableData("NaN in the snippet")
        used = samples[self.used]
        if any(last - first >= SHORTEST_GATE for first, last in runs(used[1:] == used[:-1])):
            raise UnusableData("the snippet is zeroed or gated")
        padding = min(len(samples) - 1, int(self.snippets.rate))
        return signal.sosfiltfilt(self.sections, samples - np.median(samples), padlen=padding)

    def _periodograms(self, samples: Array) -> Array:
        """Return (segments, frequencies), with the mean 1 for white noise of unit variance."""
        window = hann(self.welch_length) / np.linalg.norm(hann(self.welch_length))
        pieces = samples[self.starts[:, None] + np.arange(self.welch_length)]
        return np.abs(fft.rfft(pieces * window)) ** 2

    def _survey(self) -> tuple[Array, float]:
        """Return ``shape``, and the median of ``_passed``, from rows throughout the set."""
        powers, passed, reasons = [], [], []
        for row in _spread_over(self.snippets, _ROWS_MEASURED):
            try:
                samples = self._filtered(row)
            except UnusableData as reason:
                reasons.append(str(reason))
                continue
            power = self._periodograms(samples)
            passed.append(self._passed(row, samples))
            # Rows may each have a scale of their own.
            powers.append(power / np.percentile(power[:, self.core], 80))
        if not powers:
            path = self.snippets.path
            raise CampaignError(f"{path}: no row is usable: {reasons[0]}{IF_WITHOUT_NOISE}")
        stacked = np.concatenate(powers)
        width = -(-_AVERAGED // len(stacked)) // 2 * 2 + 1
        psd = ndimage.median_filter(np.median(stacked, axis=0), width, mode="nearest")
        core = psd[self.core]
        plateau = np.median(core[core > np.percentile(core, 85) / _TOLERANCE**2])
        return psd / plateau, float(np.median(passed))

    def _rows_with_a_glitch(self, f_low: float) -> int:
        rows = []
        for row in _spread_over(self.snippets, _ROWS_SEARCHED):
            with suppress(UnusableData):
                rows.append(self._filtered(row))
        held = self.frequencies[(self.shape > 1 / _TOLERANCE) & (self.frequencies >= f_low)]
        return require_glitches_at_peak(self.snippets, np.array(rows), held) if rows else 0

    def _refuse_if_not_white(self) -> None:
        path, core = self.snippets.path, self.frequencies[self.core]
        excess = self.shape[self.core] >= _TOLERANCE
        if np.average(excess, weights=1 / core) > _MOST_EXCESS:
            raise CampaignError(
                f"{path}: the rows are not whitened: from {core[excess][0]:.0f} Hz their noise "
                f"power is up to {self.shape[self.core].max():.3g} times its level elsewhere. "
                "For unwhitened strain, use strain.source 'files'."
            )
        if (width := len(self.measured) * self.frequencies[1]) < _NARROWEST:
            raise CampaignError(f"{path}: the rows hold white noise over only {width:.0f} Hz")


def _spread_over(snippets: Snippets, count: int) -> list[int]:
    """Return up to so many rows, from throughout a set."""
    return sorted(set(np.linspace(0, len(snippets.rows) - 1, count).astype(int).tolist()))


def _mean_without_outliers(power: Array) -> float:
    """Return the mean of exponentially distributed values. It scatters less than their median."""
    kept = power[power < _OUTLIER * np.median(power) / np.log(2)]
    return float(kept.mean() / (1 - _OUTLIER / np.expm1(_OUTLIER)))


def _spread(samples: Array) -> float:
    return float(np.median(np.abs(samples - np.median(samples))))
