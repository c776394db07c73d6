"""The same statistics in a plain PyCBC loop: 16 s at 4096 Hz, single precision, templates cached.

The tests use it as their reference too. It takes the learnt vectors from the product, but filters
and projects them itself, on the whole segment.
"""

from functools import cache
from types import SimpleNamespace
from typing import Any

import numpy as np
import pycbc.psd
from pycbc import DYN_RANGE_FAC
from pycbc.fft import IFFT
from pycbc.filter import correlate, matched_filter_core
from pycbc.types import FrequencySeries, TimeSeries, zeros
from pycbc.vetoes.chisq import power_chisq_at_points_from_precomputed, power_chisq_bins
from pycbc.vetoes.sgchisq import SingleDetSGChisq
from pycbc.waveform import get_fd_waveform
from scipy.signal.windows import tukey

from campaign.chisq.optimized import OptimizedChisq
from campaign.dsp.segment import STRAIN_SCALE, AnalysisSegment
from campaign.dsp.stretch import Stretch
from campaign.model.model import Model
from campaign.numerics.arrays import Array
from campaign.numerics.grid import BINS, DELTA_F, DURATION, FREQUENCIES, RATE, SAMPLES
from campaign.signals.waveforms import as_mapping


def series(values: Array, dtype: Any = np.complex64) -> Any:
    return FrequencySeries(np.pad(values, (0, BINS + 1 - len(values))), DELTA_F, dtype=dtype)


def condition(stretch: Stretch, gps: float) -> tuple[Any, Any]:
    """PyCBC's own median Welch and transform, for the timing."""
    first = stretch.index(int(gps) - DURATION // 2)

    def scaled(samples: Array) -> Any:
        return TimeSeries(samples * DYN_RANGE_FAC, 1 / RATE, dtype=np.float32)

    psd = pycbc.psd.welch(scaled(stretch.samples[:SAMPLES]), RATE, RATE // 2)
    snippet = scaled(stretch.samples[first : first + SAMPLES] * _taper())
    return snippet.to_frequencyseries(), pycbc.psd.interpolate(psd, DELTA_F).astype(np.float32)


def unwhiten(segment: AnalysisSegment) -> tuple[Any, Any]:
    """The product's data and spectrum, for the comparison."""
    inverse_asd = np.where(segment.inverse_asd > 0, segment.inverse_asd, 1e-6).astype(float)
    inverse_asd *= STRAIN_SCALE / DYN_RANGE_FAC
    psd = np.append(4 * DELTA_F / inverse_asd**2, 1e20)
    return series(segment.whitened / inverse_asd), series(psd, np.float32)


@cache
def _taper() -> Array:
    return np.asarray(tukey(SAMPLES, 2 / DURATION), np.float32)


class Baseline:
    """With ``planned`` it keeps one FFTW plan, as pycbc_inspiral does; otherwise it calls
    ``matched_filter_core``, as a script would."""

    def __init__(self, model: Model, *, planned: bool = True) -> None:
        self.model, self.settings, self.windows = model, model.config.statistics, model.windows
        optimized = model.scorer.statistics["optimized_sg"]
        assert isinstance(optimized, OptimizedChisq)
        self.optimized = optimized
        self.f_low = model.config.conditioning.f_low
        self.banks = {
            name: [self._template(row) for row in rows] for name, rows in model.templates.items()
        }
        self.out, self.correlation = zeros(SAMPLES, np.complex64), zeros(SAMPLES, np.complex64)
        self.plan = IFFT(self.correlation, self.out) if planned else None
        self.subspaces = cache(self._subspaces)
        self.tiles = cache(self._tiles)
        self.sg = SingleDetSGChisq(None)
        self.sg.do, self.sg.snr_threshold = True, 0
        tiles = (f"{self.settings.sg_quality}-{offset}" for offset in self.settings.sg_offsets)
        self.sg.params = {0: ",".join(tiles)}

    def _template(self, row: Any) -> Any:
        plus, _ = get_fd_waveform(
            approximant=self.model.config.banks.approximant,
            **as_mapping(row),
            delta_f=DELTA_F,
            f_lower=self.f_low,
            f_final=RATE / 2,
        )
        template = series(plus.numpy()[: BINS + 1] * DYN_RANGE_FAC)
        template.params, template.f_lower = SimpleNamespace(template_hash=0), self.f_low
        template.power = np.abs(template.numpy()) ** 2
        template._epoch = 0
        return template

    def _subspaces(self, band: tuple[int, int]) -> dict[str, list[Any]]:
        learnt = self.model.vectors.subspaces
        padded = np.zeros((len(learnt.owners), DURATION * learnt.rate), complex)
        padded[:, learnt.taps] = learnt.vectors(band)
        spectra = np.fft.fft(padded)[:, : band[1]]
        spectra[:, : band[0]] = 0
        return {
            name: [series(row) for row in np.linalg.qr(spectra[learnt.rows[name]].T)[0].T]
            for name in self.model.vectors.tested
        }

    def _tiles(self, bank: str, index: int, band: tuple[int, int]) -> Array:
        """The optimized χ²'s vectors, brought to the segment's grid by padding in time."""
        coarse = np.fft.ifft(self.optimized.vectors(bank, index, band).conj())
        times = np.arange(coarse.shape[1]) - self.optimized.tiles.lead
        padded = np.zeros((len(coarse), DURATION * 1024), np.complex64)
        padded[:, times] = coarse[:, times]
        spectra = np.fft.fft(padded)[:, : band[1]]
        spectra[:, : band[0]] = 0
        return spectra

    def score(
        self, data: Any, psd: Any, sample: int, band: tuple[int, int] = (320, 32000)
    ) -> dict[str, dict[str, float]]:
        """For each bank: the template, the sample, the SNR and each reduced χ²."""
        cutoffs = {
            "low_frequency_cutoff": band[0] * DELTA_F,
            "high_frequency_cutoff": band[1] * DELTA_F,
        }
        inverse = np.zeros(BINS + 1, np.float32)
        inverse[slice(*band)] = 4 * DELTA_F / psd.numpy()[slice(*band)]
        inverse_asd, overwhitened = np.sqrt(inverse), data / psd
        whitened = series(data.numpy() * inverse_asd)
        first, last = self.windows.trigger_window(sample)
        self.correlation.clear()

        def filtered(template: Any, strain: Any) -> Array:
            if self.plan:
                kept = slice(*band)
                correlate(template[kept], strain[kept], self.correlation[kept])
                self.plan.execute()
                return self.out.numpy()
            memory = {"out": self.out, "corr_out": self.correlation}
            return matched_filter_core(template, strain, h_norm=1, **cutoffs, **memory)[0].numpy()

        begin, end = self.windows.glitch_window(first)[0], self.windows.glitch_window(last)[1]
        power = {
            name: sum(
                np.abs(filtered(vector, whitened)[begin : end + 1]) ** 2 for vector in vectors
            )
            for name, vectors in self.subspaces(band).items()
        }
        results = {}
        for bank, templates in self.banks.items():
            peaks = []
            for index, template in enumerate(templates):
                norm = 4 * DELTA_F / np.sqrt(template.power @ inverse)
                z = filtered(template, overwhitened)[first : last + 1]
                at = int(np.abs(z).argmax())
                peaks.append((abs(z[at]) * norm, index, first + at, z[at], norm))
            snr, index, at, z, norm = max(peaks, key=lambda peak: peak[0])
            template = templates[index]
            result = {"template": index, "sample": at, "snr": snr}
            result |= self._pycbc_vetoes(template, overwhitened, psd, z, norm, at, cutoffs)
            unit = template.numpy() * inverse_asd * (norm / 4 / DELTA_F)
            tiles = self.tiles(bank, index, band)
            terms = _terms(tiles, at, unit, at, whitened.numpy(), z * norm)
            result["optimized_sg"] = np.sort(terms)[-3:].sum() / 6
            low, high = self.windows.glitch_window(at)
            step = self.model.vectors.subspaces.step
            times = np.arange(-(-low // step) * step, high + 1, step)
            for name, vectors in self.subspaces(band).items():
                peak = int(times[power[name][times - begin].argmax()])  # type: ignore[index]
                rows = np.array([v.numpy()[: DURATION * self.model.basis.rate] for v in vectors])
                terms = _terms(rows, peak, unit, at, whitened.numpy(), z * norm)
                result[name] = terms.mean() / 2
            results[bank] = result
        return results

    def _pycbc_vetoes(
        self,
        template: Any,
        overwhitened: Any,
        psd: Any,
        z: complex,
        norm: float,
        at: int,
        cutoffs: dict[str, float],
    ) -> dict[str, float]:
        # In single precision, rounding moves a bin's edge for a few percent of triggers.
        precise = template.astype(np.complex128), psd.astype(np.float64)
        bins = power_chisq_bins(precise[0], self.settings.power_bins, precise[1], **cutoffs)
        dof, peak, indices = 2 * len(bins) - 4, np.array([z]), np.array([at], np.uint32)
        correlation = zeros(SAMPLES, np.complex64)
        correlate(template, overwhitened, correlation[: BINS + 1])
        chisq = power_chisq_at_points_from_precomputed(correlation, peak, norm, bins, indices)
        self.sg.cached_chisq_bins = lambda *_: bins
        sg = self.sg.values(overwhitened, template, psd, peak, norm, chisq, [dof], indices)
        found = {"power": float(chisq[0]) / dof, "sg": float(sg[0])}
        for count in self.settings.extra_power_bins:
            bins = power_chisq_bins(precise[0], count, precise[1], **cutoffs)
            chisq = power_chisq_at_points_from_precomputed(correlation, peak, norm, bins, indices)
            found[f"power_{count}"] = float(chisq[0]) / (2 * count - 2)
        return found


def _terms(
    vectors: Array, time: int, template: Array, trigger: int, data: Array, z: complex
) -> Array:
    """|(x, e)|² along the vectors at sample ``time``, after Gram-Schmidt from the template."""
    count = vectors.shape[1]
    conjugates = vectors.conj()
    overlaps = conjugates @ (template[:count] * _advance(time - trigger, count))
    residual = conjugates @ (data[:count] * _advance(time, count)) - overlaps * z
    gram = (conjugates @ vectors.T).astype(complex) - np.outer(overlaps, overlaps.conj())
    gram += 1e-6 * gram[0, 0] * np.eye(len(gram))
    return np.abs(np.linalg.solve(np.linalg.cholesky(gram), residual)) ** 2


def _advance(samples: int, count: int) -> Array:
    angle = (2 * np.pi * (FREQUENCIES[:count] * samples / RATE % 1)).astype(np.float32)
    return np.cos(angle) + 1j * np.sin(angle)


def disagreement(baseline: Baseline, segment: AnalysisSegment, gps: float) -> dict[str, float]:
    """The largest relative difference over the banks, for the SNR and each χ²."""
    scorer = baseline.model.scorer
    theirs = baseline.score(*unwhiten(segment), segment.sample(gps), segment.band)
    worst: dict[str, float] = {}
    for bank, score in scorer.score(segment, gps, scorer.banks).items():
        for name, value in {"snr": score.trigger.snr, **score.of("chisq_r")}.items():
            if score.of("dof").get(name, 1):
                expected = theirs[bank][name] / (
                    1 if name in ("snr", "sg") or name.startswith("power") else segment.variance
                )
                worst[name] = max(worst.get(name, 0), abs(value / expected - 1))
    return worst
