"""Scan the real noise on both sides of the public blips, joined into an hour of strain.

It is O3a noise that `real_strain` does not report on, so the odds may be tuned on it. It is far
from typical: each piece lies within 2 s of a blip, and knows nothing of the seconds around it.

Usage: python -m benchmarks.beside_blips MODEL SNIPPETS ASD
"""

import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import h5py
import numpy as np
from scipy import fft

from benchmarks.common import COMMAND, RUNS
from benchmarks.real_strain import print_background, print_burst_rates
from campaign.errors import UnusableData
from campaign.io.strain.snippet_files import open_snippets
from campaign.model.measured import GaussianFloor, MeasuredBackground
from campaign.model.scanned_bursts import read_scan
from campaign.numerics.arrays import Array, rise
from campaign.simulation.snippet_noise import SnippetNoise
from tests.helpers.strain_files import write_gwosc

IFO, START, RATE = "L1", 1_300_000_000, 1024  # the time is made up
_SIDES = ((-1.75, -0.3), (0.4, 1.75))  # seconds from the blip
_CROSS_FADE = 40  # samples


def sides_of_blips(noise: SnippetNoise) -> list[Array]:
    snippets, rows = noise.snippets, []
    for row in range(len(snippets.rows)):
        with suppress(UnusableData):
            rows.append(noise.normalised(row))
    bounds = snippets.peak + (np.array(_SIDES) * snippets.rate).astype(int)
    return [row[first:last] for row in rows for first, last in bounds]


def joined(pieces: list[Array]) -> Array:
    """Return the pieces end to end. Where two overlap, their weights' squares add up to 1."""
    fade = np.sin(np.pi / 2 * (np.arange(_CROSS_FADE) + 0.5) / _CROSS_FADE)
    series, first = np.zeros(sum(map(len, pieces))), 0
    for piece in pieces:
        weights = np.r_[fade, np.ones(len(piece) - 2 * _CROSS_FADE), fade[::-1]]
        series[first : first + len(piece)] += piece * weights
        first += len(piece) - _CROSS_FADE
    return series[:first]


def coloured(white: Array, noise: SnippetNoise, curve: Path) -> Array:
    """Return it as strain at RATE, with Gaussian noise outside the band that the snippets hold."""
    rate, (low, high) = noise.snippets.rate, noise.band
    seconds = int(len(white) // rate)
    hertz = fft.rfftfreq(seconds * RATE, 1 / RATE)
    real = fft.rfft(white[: int(seconds * rate)]) * np.sqrt(RATE / rate)
    real = np.pad(real, (0, len(hertz) - len(real)))
    real /= np.sqrt(np.interp(hertz, noise.frequencies, np.where(noise.held, noise.shape, 1)))
    filler = fft.rfft(np.random.default_rng(0).standard_normal(seconds * RATE))
    share = rise(hertz, low, low + 3) * rise(hertz, high - 2, high - 10)
    asd = np.interp(hertz, *np.loadtxt(curve).T) * rise(hertz, 10, 15)
    return fft.irfft((real * share**0.5 + filler * (1 - share) ** 0.5) * asd * np.sqrt(RATE / 2))


def write_strain(snippets: Path, curve: Path) -> Path:
    (folder := RUNS / "beside-blips").mkdir(parents=True, exist_ok=True)
    with open_snippets(snippets, IFO) as rows:
        noise = SnippetNoise(rows, f_low=20, high_pass=15)
        strain = coloured(joined(sides_of_blips(noise)), noise, curve)
    return write_gwosc(folder, START, strain, RATE, ifo=IFO)


def main() -> None:
    model, snippets, curve = map(Path, sys.argv[1:])
    folder = (path := write_strain(snippets, curve)).parent
    words = ["scan", model, "--ifo", IFO, "--strain", path, "--out", folder / "scan"]
    command = [*COMMAND, *map(str, words), "--set=scan.noise_draws=2000"]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    with h5py.File(folder / "scan" / "results.h5") as results:
        background = MeasuredBackground.read(results)
        assert background
        print_background(background, GaussianFloor(results["floor"][()]))
    print_burst_rates([read_scan(folder / "scan", IFO)])


if __name__ == "__main__":
    main()
