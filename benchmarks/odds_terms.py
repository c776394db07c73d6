"""Take each term of the odds out in turn, and count what is lost: the table of docs/odds.md.

Every variant ranks the same events, and has thresholds of its own. Finished steps are not repeated.

Usage: python -m benchmarks.odds_terms SNIPPETS ASD [HEAVY_STRAIN HEAVY_TIMES]
"""

import json
import os
import subprocess
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

import h5py
import numpy as np

from benchmarks import beside_blips, odds_variants, real_strain, search
from benchmarks.common import COMMAND, ROOT, RUNS
from campaign.cli.printing import print_table
from campaign.dsp.conditioning import condition
from campaign.dsp.segment import AnalysisSegment
from campaign.dsp.stretch import Stretch, span_around
from campaign.errors import UnusableData
from campaign.io.strain.snippet_files import open_snippets
from campaign.model.measured import GaussianFloor, MeasuredBackground
from campaign.model.model import Model
from campaign.numerics.arrays import Array
from campaign.numerics.grid import RATE
from campaign.score.discriminator import read_stretches
from campaign.signals.population import Sources, at_chosen_snr
from campaign.simulation.recolouring import Recolourer
from campaign.simulation.sites import Site, signal_at
from campaign.simulation.snippet_noise import SnippetNoise
from campaign.study.loading import open_model
from campaign.times import SECONDS_PER_HOUR
from tests.helpers.unsteady_noise import GPS, Trials

FOLDER = RUNS / "odds-terms"
NAMES = ["odds", *(f"no_{term}" for term in odds_variants.TERMS)]
SMALLER: search.Settings = {
    "statistics.own": [odds_variants.__file__],
    "banks.extend": False,
    "statistics.extra_power_bins": [],
    "statistics.psd_variation": False,
    "injections.per_bin": 2500,
    "quiet_times": 0,
    "noise_draws": 1500,
    "unlisted_glitches": 1050,
    "safety.per_population": 0,
    "summary.bootstrap": 200,
}
Column = list[str]


def svdchisq(*words: object, settings: search.Settings) -> None:
    flags = [f"--set={key}={json.dumps(value)}" for key, value in settings.items()]
    subprocess.run([*COMMAND, *map(str, words), *flags], check=True, stdout=subprocess.DEVNULL)


def study(name: str, settings: search.Settings) -> Path:
    """Run a study that ranks by every variant. Later steps use the model of the last one."""
    folder = FOLDER / name
    os.environ["ODDS_TERMS_MODEL"] = str(folder / "model.h5")
    for until in ("bank", "reduce"):
        words = "run", ROOT / "configs" / "search.yaml", "--out", folder, "--until", until
        svdchisq(*words, settings=settings | SMALLER)
    return folder


def study_columns(folder: Path) -> tuple[dict[str, Column], Array]:
    """Return the weekly and monthly shares, those with unlisted glitches, and the thresholds."""
    summary = json.loads((folder / "summary.json").read_bytes())
    (found,) = summary["search"].values()
    with_unlisted = summary["search_unlisted"]["by_rate"]["30"]["mean"]
    shares = {
        "week": [found[name]["share"]["7"] for name in NAMES],
        "month": [found[name]["share"]["30"] for name in NAMES],
        "+30": [with_unlisted[name] for name in NAMES],
    }
    # A short live time gives no monthly share.
    columns = {
        key: [f"{one['value']:.3f}" for one in values]
        for key, values in shares.items()
        if all(values)
    }
    return columns, np.array([found[name]["threshold"]["7"] for name in NAMES])


def real_noise(model: Path, snippets: Path, curve: Path) -> dict[str, Column]:
    """Count the false alarms above the hourly rank of Gaussian noise, in each set of strain."""
    folders = list(real_strain.FOLDERS)
    mergers = real_strain.listed(folders, "events.csv", real_strain.GWOSC_MERGERS)
    sets = {ifo: real_strain.strain_files(folders) for ifo in real_strain.DETECTORS}
    if not (beside := list(RUNS.glob("beside-blips/*.hdf5"))):
        beside = [beside_blips.write_strain(snippets, curve)]
    backgrounds = {}
    for name, strain in (sets | {"beside": beside}).items():
        ifo, out = "L1" if name == "beside" else name, FOLDER / f"scan-{name}"
        settings: search.Settings = {
            "scan.known_mergers.times": [one.gps for one in mergers if one.ifo == ifo == name],
            "scan.noise_draws": 2000 if name == "beside" else 100,
        }
        svdchisq("scan", model, "--ifo", ifo, "--out", out, "--strain", *strain, settings=settings)
        with h5py.File(out / "results.h5") as results:
            backgrounds[name] = MeasuredBackground.read(results)
            floor = GaussianFloor(results["floor"][()])

    def counts(*names: str) -> Column:
        alarms = real_strain.pooled(
            [found for name in names if (found := backgrounds[name])]
        ).alarms
        return [str(alarms[n].reaching(floor.threshold(n, SECONDS_PER_HOUR))) for n in NAMES]

    return {"real strain": counts(*sets), "beside blips": counts("beside")}


def ranks(name: str, model: Model, events: Iterable[tuple[AnalysisSegment, float]]) -> Array:
    """Return (events, variants), from a file if they were ranked before."""
    if not (path := FOLDER / f"{name}.npy").exists():
        found = (model.scorer.loudest(*event)[1].of("rank") for event in events)
        np.save(path, [[one[name] for name in NAMES] for one in found])
    return np.load(path)


def conditioned(
    model: Model, stretches: Iterable[Stretch], times: Iterable[float] = ()
) -> Iterator[tuple[AnalysisSegment, float]]:
    times = iter(times)
    for stretch in stretches:
        gps = next(times, GPS)
        with suppress(UnusableData):
            yield condition(stretch, gps, model.config, reference=model.psd), gps


def precessing(
    trials: Trials, sources: Sources, count: int, snrs: tuple[float, float]
) -> Iterator[tuple[AnalysisSegment, float]]:
    config = trials.model.config
    for source in at_chosen_snr(sources, count, snrs, trials.rng):
        site = Site(GPS, condition(trials.noise(), GPS, config))
        yield site.segment.plus(signal_at(site, source, "IMRPhenomXPHM", config).whitened), GPS


def near_blips(trials: Trials, snippets: Path, count: int) -> Iterator[Stretch]:
    """Yield noise with a real blip 0.3 to 1.5 s before GPS or after it."""
    config, rng = trials.model.config, trials.rng
    with open_snippets(snippets, "L1") as rows:
        noise = SnippetNoise(rows, config.conditioning.f_low, config.strain.high_pass)
        recolourer = Recolourer(noise, trials.model.psd, config.strain.high_pass, RATE)
        for row in np.argsort(rows.catalogue.time)[-count:].tolist():
            yield recolourer.stretch(row, GPS + rng.choice([-1, 1]) * rng.uniform(0.3, 1.5), rng)


def signals(model: Model, snippets: Path, heavy: list[str]) -> dict[str, Array]:
    """Return the ranks of each kind of simulated merger."""
    anything, loud = (
        Sources(masses, (0, 0.9), precessing=True) for masses in ((15, 250), (45, 135))
    )
    trials = [Trials(model, seed) for seed in range(21, 25)]
    unsteady = (trials[2].with_signal(trials[2].unsteady_noise()) for _ in range(400))
    beside = map(trials[3].with_signal, near_blips(trials[3], snippets, 400))
    kinds = {
        "precessing": precessing(trials[0], anything, 600, (10, 100)),
        "loud": precessing(trials[1], loud, 100, (100, 1000)),
        "unsteady": conditioned(model, unsteady),
        "by a blip": conditioned(model, beside),
    }
    if heavy:
        times = np.loadtxt(heavy[1]).tolist()
        stretches = read_stretches(model, heavy[:1], "L1", None, map(span_around, times))
        kinds["heavy"] = conditioned(model, stretches, times)
    return {name: ranks(name, model, events) for name, events in kinds.items()}


def main() -> None:
    snippets, curve = (Path(word).resolve() for word in sys.argv[1:3])
    cases, columns = search.cases(snippets, curve), {}
    studies: dict[str, search.Settings] = {
        "blips A": cases["real"] | {"seed": 3},
        "blips B": cases["swapped"] | {"seed": 4},
        "simulated": {"seed": 5, "simulation.per_class": 400, "summary.live_time_days": 52},
    }
    for name, settings in studies.items():
        folder = study(name.replace(" ", "-"), settings)
        shares, weekly = study_columns(folder)
        columns |= {f"{name} {key}": column for key, column in shares.items()}
    columns |= real_noise(folder, snippets, curve)
    model = open_model(folder)
    trials = Trials(model, 20)
    quiet = conditioned(model, (trials.unsteady_noise() for _ in range(1500)))
    passing = np.sum(ranks("unsteady noise", model, quiet) > weekly, axis=0)
    columns["unsteady noise passes"] = list(map(str, passing))
    for name, found in signals(model, snippets, sys.argv[3:]).items():
        columns[f"{name} lost /{len(found)}"] = list(map(str, np.sum(found <= weekly, axis=0)))
    print_table([["", *columns], *map(list, zip(NAMES, *columns.values(), strict=True))])


if __name__ == "__main__":
    main()
