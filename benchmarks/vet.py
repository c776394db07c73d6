"""`vet` on real glitches, on mergers in real noise, and on mergers with a glitch on top.

The even cases tuned it, and the odd ones are reported.

Usage: python -m benchmarks.vet [glitches] [mergers] [overlaps] [speed] [--count N] [--even]
"""

import argparse
import csv
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
from pycbc.types import FrequencySeries, TimeSeries
from scipy import fft

from benchmarks.common import COMMAND, DATA, RUNS, measure
from campaign.cli.printing import print_table
from campaign.dsp.stretch import Stretch
from campaign.io.strain.snippet_files import open_snippets
from campaign.io.strain.units import DYN_RANGE_FAC
from campaign.numerics.arrays import rise
from campaign.seeds import generator
from campaign.shipped_files import model_path
from campaign.simulation.recolouring import Recolourer
from campaign.simulation.snippet_noise import SnippetNoise
from campaign.study.loading import open_for_events
from campaign.vet.judge import Judge
from campaign.vet.strain import from_files
from campaign.vet.target import Target
from campaign.vet.vetting import Vetted, vet
from tests.helpers import vet_cases as cases
from tests.helpers.vet_cases import GPS, IFOS

_BLIPS = DATA / "snippets" / "L1-O3a-low-frequency-blips.h5"
_CHIRP_STEPS = np.exp(np.sinh(np.linspace(-4, 4, 61)) / 60)
_GATE, _TAPER = 0.0625, 0.125  # seconds on each side; PyCBC's search gates twice as widely
_FILTERED = 1180922432  # H1 has no noise below 35 Hz there, so an injection has no true SNR
_EVENTS = {
    1126259462.4: "o1o2/*-1126259400-*",
    1135136350.6: "o1o2/*-1135136288-*",
    1242442967.4: "gwosc/GW190521-*",
}
SEED = 3
Strain = dict[str, Stretch]


@cache
def judge() -> Judge:
    return Judge(open_for_events(model_path(None)))


def vetted(strain: Strain) -> Vetted:
    return vet(judge(), Target(GPS, 0), strain, slides=False)


def _rows(name: str) -> list[dict[str, str]]:
    with (DATA / name).open() as file:
        return list(csv.DictReader(file))


def _read(folder: str, gps: float, ifo: str) -> Stretch:
    return cases.moved(from_files([str(DATA / folder / "*.hdf5")], gps, [ifo], [], [])[ifo], gps)


def real_noise(rng: np.random.Generator) -> Strain:
    """Return O1 or O2 strain of both detectors, 12 s or more from any known merger."""
    mergers = np.array([float(row["event_time"]) for row in _rows("o1o2/events.csv")])
    starts = sorted({int(path.stem.split("-")[2]) for path in DATA.glob("o1o2/*.hdf5")})
    starts.remove(_FILTERED)
    while np.abs(mergers - (gps := rng.choice(starts) + rng.uniform(23, 102))).min() < 12:
        pass
    return {ifo: _read("o1o2", gps, ifo) for ifo in IFOS}


def real_blip(number: int, rng: np.random.Generator) -> Stretch:
    """Return one of the public blips that the shipped model did not learn from."""
    model = judge().model
    with open_snippets(_BLIPS, "L1") as snippets:
        learnt = np.array(model.basis.facts["training_gps"])
        rows = np.flatnonzero(np.abs(snippets.catalogue.time[:, None] - learnt).min(axis=1) > 1)
        noise = SnippetNoise(snippets, cases.F_LOW, 12)
        stretch = Recolourer(noise, model.psd, 12, 2048).stretch(
            rows[-1 - number % len(rows)], GPS, rng
        )
    return cases.moved(stretch, GPS)


@cache
def listed_glitches() -> list[tuple[str, str, float, str, float]]:
    """Return the folder, the detector, the time, the label and the SNR, where that is listed."""
    return [
        (
            folder,
            row["ifo"],
            float(row["event_time"]),
            row.get("label") or row["ml_label"],
            float(row.get("snr", "inf")),
        )
        for folder in ("recoloured", "o3a")
        for row in _rows(f"{folder}/glitches.csv")
    ]


def glitch_case(number: int) -> tuple[str, str] | None:
    """Return the kind of glitch and its verdict, unless its SNR is under 8."""
    rng = generator(SEED, "glitch", number)
    strain = real_noise(rng)
    if number < len(listed := listed_glitches()):
        folder, ifo, gps, label, snr = listed[number]
        strain[ifo] = _read(folder, gps, ifo)
    else:
        strain[ifo := "L1"], label, snr = real_blip(number, rng), "public blip", np.inf
    verdict = vetted(strain).verdict
    own = verdict["detectors"][ifo]
    if snr == np.inf:
        snr = max([own.get("snr", 0), *(one["snr"] for one in own.get("glitches", []))])
    return (
        (label, verdict["verdict"] + " (not cleaned)" * bool(own.get("left"))) if snr > 8 else None
    )


def merger_case(number: int) -> tuple[str, str]:
    rng = generator(SEED, "merger", number)
    strain, snr = real_noise(rng), 10 / (1 - 0.8 * rng.random())
    weights = {ifo: cases.weights(one) for ifo, one in strain.items()}
    waves = cases.at_snr(cases.waves(*cases.draw_source(rng, (10, 120)), strain), weights, snr)
    verdict = vetted({ifo: cases.plus(one, waves[ifo]) for ifo, one in strain.items()}).verdict
    subtracted = any(own.get("subtracted") for own in verdict["detectors"].values())
    said = verdict["verdict"] + " (subtracted)" * subtracted
    if subtracted and vetted(strain).subtracted:
        said += ", and the noise alone has a glitch too"
    return "SNR 10-15" if snr < 15 else "SNR 15-50", said


def overlap_case(number: int) -> tuple[str, str, dict[str, list[float]]] | None:
    """Return the glitch's origin, the verdict, and each method's figures in L1.

    A real glitch comes with its noise, so the strain without it is what `vet` leaves of it alone.
    """
    rng, psd = generator(SEED, "overlap", number), judge().model.psd
    noise, at = {ifo: cases.gaussian_noise(psd, rng) for ifo in IFOS}, GPS + rng.uniform(-0.1, 0.1)
    real = [one for one in listed_glitches() if 10 <= one[4] <= 30]
    if number // 2 % 2:
        with np.load(DATA / "gengli" / "L1-gengli-blips.npz") as file:
            blip = file["waveforms"][number], int(file["sample_rate"])
        added = cases.coloured_glitch(*blip, noise["L1"], psd, at, rng.uniform(10, 30))
        origin, glitchy = "gengli", cases.plus(noise["L1"], added)
    else:
        folder, ifo, gps, *_ = real[(number // 4 * 2 + number % 2) % (len(real) // 2 * 2)]
        origin, glitchy = "recoloured", _read(folder, gps + GPS - at, ifo)
        if not (alone := vetted(noise | {"L1": glitchy}).subtracted.get("L1")):
            return None
        noise["L1"] = alone.strain
    source, place = cases.draw_source(rng)
    weights = {ifo: cases.weights(one) for ifo, one in noise.items()}
    waves = cases.at_snr(cases.waves(source, place, noise), weights, rng.uniform(12, 25))
    truth = {ifo: cases.plus(one, waves[ifo]) for ifo, one in noise.items()}
    before = cases.plus(glitchy, waves["L1"])
    found = vetted(truth | {"L1": before})
    is_clean = found.verdict["detectors"]["L1"].get("subtracted")
    own, silence = weights["L1"], replace(before, samples=0 * before.samples)
    methods = {
        "no glitch": (truth["L1"], waves["L1"]),
        "as it is": (before, waves["L1"]),
        "vet": (found.subtracted["L1"].strain if is_clean else before, waves["L1"]),
    }
    for name, method in (("gated", "taper"), ("inpainted", "paint")):
        # The filter knows of the hole, which recovers the most SNR.
        wave = cases.transform(_gated(cases.plus(silence, waves["L1"]), at, own, method))
        methods[name] = _gated(before, at, own, method), wave
    chirp_mass, figures = _chirp_fitter(source, place, truth, weights), {}
    for name, (stretch, wave) in methods.items():
        data = cases.transform(stretch)
        error = np.linalg.norm((data - cases.transform(truth["L1"])) * own)
        wavelet = _loudest_wavelet((data - wave) * own, at)
        figures[name] = [cases.matched_snr(data, wave, own), chirp_mass(data), error, wavelet]
    return origin, found.verdict["verdict"] + " (not cleaned)" * (not is_clean), figures


def _gated(stretch: Stretch, gps: float, weights: np.ndarray, method: str) -> Stretch:
    """Return the strain after PyCBC's inpainting, or its gate on the whitened strain."""
    if method == "taper":
        colour = np.divide(1, weights, out=0 * weights, where=weights > 0)
        passed, options = weights, {"taper_width": _TAPER}
    else:
        colour, passed = 1 / DYN_RANGE_FAC, DYN_RANGE_FAC * rise(cases.frequencies(stretch), 15, 19)
        inverse = np.maximum(weights / weights.max(), 1e-3) ** 2
        options = {"invpsd": FrequencySeries(inverse, 1 / cases.SECONDS)}
    series = TimeSeries(
        fft.irfft(cases.transform(stretch) * passed), 1 / stretch.rate, stretch.start
    )
    return cases.plus(
        stretch, fft.rfft(series.gate(gps, _GATE, method, **options) - series) * colour
    )


def _loudest_wavelet(whitened: np.ndarray, gps: float) -> float:
    """Return the highest SNR of a Q-scan within 0.25 s of a time, by other code than `vet`'s."""
    series = fft.ifft(whitened[: 1024 * cases.SECONDS], norm="ortho")
    near = fft.fft(series[round((gps - cases.START - 1) * 1024) :][:2048], norm="ortho")
    offsets = np.arange(2048) / 2 / np.geomspace(20, 800, 60)[:, None] - 1
    windows = np.concatenate([np.exp(-((q * offsets / 2) ** 2)) for q in (2, 4, 8, 16, 32)])
    windows /= np.linalg.norm(windows, axis=1, keepdims=True)
    return float(np.abs(fft.ifft(windows * near, norm="forward")[:, 768:1280]).max())


def _chirp_fitter(source: Any, place: Any, truth: Strain, weights: Any) -> Callable[[Any], float]:
    """Return what gives ln of the likeliest chirp mass over the true one, for L1's transform.

    The mass ratio and the spins along the orbit are the true ones. Times and phases are free.
    """
    kept = {name: source[name] for name in ("spin1z", "spin2z")} | {"approximant": "IMRPhenomD"}
    top, templates = 512 * cases.SECONDS, []
    for step in _CHIRP_STEPS:
        masses = {name: source[name] * step for name in ("mass1", "mass2")}
        templates.append(
            cases.waves(
                kept | masses,
                place,
                {"H1": replace(truth["H1"], rate=1024, samples=np.zeros(2 * top))},
            )["H1"][:top]
        )

    def powers(ifo: str, data: Any) -> Any:
        whitened = np.array(templates) * weights[ifo][:top]
        whitened /= np.linalg.norm(whitened, axis=1, keepdims=True)
        terms = (whitened.conj() * (data * weights[ifo])[:top]).astype(np.complex64)
        return np.abs(fft.ifft(terms, 2 * top, norm="forward")[:, np.r_[-128:128]]).max(axis=1) ** 2

    other = powers("H1", cases.transform(truth["H1"]))
    return lambda data: float(np.log(_CHIRP_STEPS[(other + powers("L1", data)).argmax()]))


def print_overlaps(rows: list[Any]) -> None:
    for origin in ("gengli", "recoloured"):
        own = [figures for kind, _, figures in rows if kind == origin]
        table = [
            [
                f"{origin}: {len(own)}",
                "error's SNR",
                "wavelet left",
                "signal's SNR",
                "within 3%",
                "ln chirp mass, rms",
            ]
        ]
        for name in own[0]:
            (snr, chirp, error, wavelet), true = (
                np.transpose([one[key] for one in own]) for key in (name, "no glitch")
            )
            change = snr / true[0] - 1
            medians = [f"{np.median(values):.1f}" for values in (error, wavelet)]
            changes = (
                f"{np.median(change):+.1%}, ±{np.median(np.abs(change)):.1%}",
                f"{np.mean(np.abs(change) < 0.03):.0%}",
            )
            table.append(
                [name, *medians, *changes, f"{np.sqrt(np.mean((chirp - true[1]) ** 2)):.3f}"]
            )
        print_table(table)


def print_speed() -> None:
    """Time each command three times, and keep its best."""
    for gps, files in _EVENTS.items():
        strain = "--strain", DATA / files
        score = *COMMAND, "score", *strain, "--ifo", *IFOS, "--gps", gps
        whole = *COMMAND, "vet", gps, *strain, "--out", RUNS / "vet"
        theirs, ours = np.min([[measure(*one).seconds for one in (score, whole)] for _ in "123"], 0)
        print(f"{gps}: {ours:.1f} s, which is {ours / theirs:.2f} times `score`")


def main() -> None:
    kinds = {"glitches": glitch_case, "mergers": merger_case, "overlaps": overlap_case}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kinds", nargs="*", default=[*kinds, "speed"])
    parser.add_argument("--count", type=int, default=150)
    parser.add_argument("--even", action="store_true")
    options = parser.parse_args()
    numbers = range(not options.even, 2 * options.count, 2)
    with ProcessPoolExecutor() as pool:
        for kind in filter(kinds.get, options.kinds):
            found = dict(zip(numbers, pool.map(kinds[kind], numbers), strict=True))
            rows = list(filter(None, found.values()))
            print(f"\n{len(rows)} {kind}")
            for key, count in sorted(Counter(row[:2] for row in rows).items()):
                cases_ = [number for number, row in found.items() if row and row[:2] == key]
                print(f"  {count:4} {key[0]}: {key[1]}", cases_ if count < 6 else "")
            if kind == "overlaps":
                print_overlaps(rows)
    if "speed" in options.kinds:
        print_speed()


if __name__ == "__main__":
    main()
