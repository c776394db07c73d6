"""A PyCBC search for simulated signals beside gates, in 500 s of real O3a noise."""

from collections.abc import Callable
from pathlib import Path

import h5py
import numpy as np
from pycbc.events import ranking
from pycbc.types import load_timeseries
from scipy import fft

from campaign.numerics.arrays import Array, rise
from campaign.rerank.pycbc_rankings import register
from campaign.signals import waveforms
from campaign.simulation import glitch_model
from tests.helpers import pycbc_programs
from tests.helpers.pycbc_programs import Options
from tests.support import SHARED

NOISE = SHARED / "data" / "gwosc" / "O3a-noise-500s-pycbc.hdf"
CHANNEL, SECONDS = "H1:STRAIN", 496
TEMPLATES = np.array(
    [(12, 9, 0, 0), (25, 20, 0.3, 0.3), (36, 30, 0, 0), (60, 50, 0.2, 0.1), (90, 70, 0, 0)],
    waveforms.TEMPLATE,
)
RANKINGS = ("newsnr_sgveto_psdvar", *(f"newsnr_sgveto_psdvar_svd_{n}" for n in ("generic", "odds")))
LEAST_SNR, LOSS = 8, 0.9
# Each signal's seconds from the end of the nearest gate's taper, and its best trigger's values.
SIGNAL = np.dtype([(name, "f8") for name in ("beyond", "snr", *RANKINGS)])
_GATES = np.arange(30.3, 440, 15)  # seconds into the noise, and clear of its own loud glitch
_HALF_WIDTH = _TAPER = 0.25
FARTHEST = 1.5
_SEGMENTS = {
    "segment-length": 256,
    "segment-start-pad": 12,
    "psd-num-segments": None,
    "psdvar-long-segment": 256,
}


def write_search(
    folder: Path, seed: int, run: Callable[[str, Options], None] = pycbc_programs.run
) -> Array:
    """Search gated noise into ``folder``, and return the signals' GPS times."""
    with h5py.File(NOISE) as file:
        real = load_timeseries(str(NOISE), next(iter(file)))
    rate, start, rng = int(real.sample_rate), int(real.start_time), np.random.default_rng(seed)
    real = real.time_slice(start, start + SECONDS)
    frequencies, psd = fft.rfftfreq(len(real), 1 / rate).clip(1e-3), real.psd(8)
    power = np.interp(frequencies, psd.sample_frequencies, psd) / (frequencies > 20).clip(1e-30)

    def placed(transform: Array, offset: float, snr: float) -> Array:
        own = np.sqrt(4 / SECONDS * np.sum(np.abs(transform) ** 2 / power))
        return transform * np.exp(-2j * np.pi * frequencies * offset) * snr / own

    # Most lie near the gate, where it matters.
    beyond = FARTHEST * rng.random(len(_GATES)) ** 2
    offsets = _GATES + rng.choice([-1, 1], len(_GATES)) * (_HALF_WIDTH + _TAPER + beyond)
    shapes = [waveforms.template_strain(row, "IMRPhenomD", 18, SECONDS) for row in TEMPLATES]
    added = np.zeros(len(frequencies), complex)
    for offset in offsets:
        phase, shape = np.exp(2j * np.pi * rng.random()), shapes[rng.integers(len(shapes))]
        added += placed(phase * shape[: len(added)], offset, rng.uniform(8, 14))
    blip = glitch_model.shape(np.log(frequencies), 80, 1.5, 0) * rise(frequencies, 10, 20)
    added += sum(placed(blip, offset, 10 ** rng.uniform(2.7, 3.7)) for offset in _GATES[::2])
    strain = real.numpy() + fft.irfft(added) * rate
    frames = pycbc_programs.write_frames(folder / "frames", CHANNEL, start, strain, rate)
    listed = [(start + offset, _HALF_WIDTH, _TAPER) for offset in _GATES[1::2]]
    np.savetxt(folder / "gates.txt", listed, "%.4f")
    pycbc_programs.write_hashed_bank(bank := folder / "bank.hdf", TEMPLATES)
    options = pycbc_programs.search_options(bank, frames, CHANNEL, (start, start + SECONDS))
    files = {"gating-file": folder / "gates.txt", "output": folder / "H1-INSPIRAL.hdf"}
    run("pycbc_inspiral", options | _SEGMENTS | files)
    return start + offsets


def rerank_words(folder: Path, model: Path) -> list[object]:
    inputs = "--triggers", folder / "H1-INSPIRAL.hdf", "--bank", folder / "bank.hdf"
    return ["rerank", model, *inputs, "--strain", folder / "frames/*", "--out", folder / "out.hdf"]


def found_signals(folder: Path, times: Array) -> Array:
    """Return the signals that the search found above LEAST_SNR, as the type SIGNAL."""
    register()
    with h5py.File(folder / "out.hdf") as file:
        group = file["H1"]
        gates = np.concatenate([kind["time"][()] for kind in group["gating"].values()])
        near = np.abs(group["end_time"][()] - times[:, None]) < 0.05
        ranks = {name: ranking.get_sngls_ranking_from_trigs(group, name) for name in RANKINGS}
        signals = np.zeros(len(times), SIGNAL)
        for name, values in ({"snr": group["snr"][()]} | ranks).items():
            signals[name] = (near * values).max(axis=1)
    apart = times[:, None] - gates
    apart = apart[np.arange(len(times)), np.abs(apart).argmin(axis=1)]
    signals["beyond"] = apart - np.sign(apart) * (_HALF_WIDTH + _TAPER)
    return signals[(signals["snr"] > LEAST_SNR) & (np.abs(apart) > _HALF_WIDTH + _TAPER)]


def lowered(signals: Array, name: str) -> Array:
    """Return which signals lose more than a tenth of the search's rank."""
    return signals[name] < LOSS * signals[RANKINGS[0]]
