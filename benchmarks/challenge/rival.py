"""Stock PyCBC on the challenge's files, with the challenge's own population as its prior."""

from collections.abc import Iterator
from functools import partial
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

import h5py
import numpy as np

from benchmarks.two_detectors.coincidence import PLAIN, Steps
from benchmarks.two_detectors.search import INJECTED, SEGMENTS
from benchmarks.two_detectors.settings import IFOS, PRIORS, RIVAL, Setting
from benchmarks.two_detectors.sweep import Sweep
from benchmarks.two_detectors.volume import Resampler
from campaign.dsp.segment import silent_segment
from campaign.numerics.arrays import Array
from campaign.shipped_files import SHIPPED_MODEL
from campaign.signals import waveforms
from campaign.signals.population import Sources, isotropic
from campaign.signals.prior import template_likelihoods
from campaign.study.loading import open_model
from campaign.study.summary.template_fits import SMOOTHINGS
from tests.helpers import pycbc_programs
from tests.helpers.jobs import Job, run_jobs

_FILES = {PLAIN: "noise.hdf", INJECTED: "signals.hdf"}
_POPULATION = Sources((7, 50), (0, 0.99), precessing=True)
_DRAWS, _PRIOR_KEPT = 3000, 0.99
_SLIDE = 3  # seconds; six hours then give five years
# The noise is stationary, so a whole segment gives the PSD. These mergers end below 512 Hz.
_OPTIONS = SEGMENTS | {
    **{name: None for name in pycbc_programs.PRODUCTION if name.startswith("psdvar")},
    "sample-rate": 1024,
    "psd-num-segments": None,
    "psd-segment-length": 4,
    "psd-segment-stride": 2,
    "psd-inverse-length": 4,
}
# The published search ranked by a χ². In Gaussian noise, the SNR alone does better.
_RANKINGS = ("newsnr_sgveto", "snr")
_FIT_THRESHOLDS = (4.5, 5)


def searched(folder: Path, workers: int) -> Iterator[tuple[Setting, Path, float]]:
    """Yield each ranking's best setting, its candidates among the signals, and its threshold.

    The setting is chosen on these very injections, which favours PyCBC.
    """
    pycbc_programs.preload()
    steps = _steps(folder, workers)
    made = np.load(folder / "injections.npz")
    with h5py.File(listed := steps.path("injections"), "w") as file:
        file.update(tc=made["gps"], volume=made["weight"], mass1=made["mass1"], mass2=made["mass2"])
    span = made["gps"][0] - 60, made["gps"][-1] + 60
    resampler = Resampler([listed], span, lambda _, times: np.ones(len(times)), 0)
    sweep, months = Sweep(steps), 12 * steps.background_years()
    for ranking in _RANKINGS:
        choices = product(_FIT_THRESHOLDS, SMOOTHINGS, PRIORS)
        settings = [Setting(RIVAL, ranking, *rest) for rest in choices]
        best = sweep.best_of(settings, resampler, months)
        (outcome,) = sweep.outcomes([best], resampler.weights)
        threshold = float(np.sort(outcome.background.stat)[-1 - int(months)])
        (found,), path = outcome.injected, steps.path(best).with_suffix(".csv")
        rows = np.column_stack([found.times[0], found.stat])[found.stat > threshold]
        np.savetxt(path, rows, "%.4f", ",", header="gps,rank_odds", comments="")
        yield best, path, threshold


def _steps(folder: Path, workers: int) -> Steps:
    """Filter both files, and return the steps that follow."""
    own = folder / "pycbc"
    templates, prior = _bank()
    run_jobs(
        [
            Job(
                bank := own / "bank.hdf",
                partial(pycbc_programs.write_hashed_bank, templates=templates),
            )
        ]
    )
    with h5py.File(folder / _FILES[PLAIN]) as file:
        starts = list(file[IFOS[0]])

    def triggers(ifo: str, run: str, start: str) -> Path:
        return own / f"{ifo}-{run.upper()}-{start}.hdf"

    jobs = (
        Job(triggers(ifo, run, start), partial(_filter, folder / _FILES[run], ifo, start, bank))
        for run, ifo, start in product(_FILES, IFOS, starts)
    )
    run_jobs(jobs, workers)
    steps = Steps(
        own,
        bank,
        {},
        {INJECTED: folder / _FILES[INJECTED]},
        lambda ifo, run: [triggers(ifo, run, start) for start in starts],
        lambda _: [],
        prior,
        _SLIDE,
    )
    steps.rerank()
    return steps


def _bank() -> tuple[Array, Array]:
    """Return the shipped templates that hold nearly all the detectable sources, and their prior."""
    model = open_model(SHIPPED_MODEL)
    (bank,), f_low = model.banks.values(), model.config.conditioning.f_low
    sources = isotropic(_POPULATION, _DRAWS, np.random.default_rng(0))[0]
    snrs, likelihoods = template_likelihoods(
        bank,
        silent_segment(model.psd, f_low),
        sources[list(waveforms.TEMPLATE.names or ())],
        lambda row: waveforms.template_strain(row, model.config.banks.approximant, f_low),
    )
    shares, prior = snrs**3 / np.sum(snrs**3), np.full(bank.size, 1 / bank.size)
    for _ in range(5):  # of expectation maximisation; more would fit the draws' scatter
        prior *= (shares / (likelihoods @ prior)) @ likelihoods
    order = np.argsort(-prior)
    kept = np.sort(order[: prior[order].cumsum().searchsorted(_PRIOR_KEPT)])
    return bank.parameters[kept], prior[kept]


def _filter(strain: Path, ifo: str, start: str, bank: Path, output: Path) -> None:
    with h5py.File(strain) as file:
        samples, rate = file[ifo][start][()], round(1 / file[ifo][start].attrs["delta_t"])
    channel, span = f"{ifo}:STRAIN", (int(start), int(start) + len(samples) // rate)
    with TemporaryDirectory() as scratch:
        frames = pycbc_programs.write_frames(Path(scratch), channel, span[0], samples, rate)
        options = pycbc_programs.search_options(bank, frames, channel, span)
        pycbc_programs.run("pycbc_inspiral", options | _OPTIONS | {"output": output})
