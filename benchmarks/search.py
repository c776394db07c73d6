"""configs/search.yaml on simulated, real and generated glitches, and with priors that are wrong.

Usage: python -m benchmarks.search SNIPPETS ASD [CASE ...], with the two files of docs/inputs.md.
"""

import json
import shutil
import sys
from dataclasses import replace
from itertools import combinations
from pathlib import Path

import h5py

from benchmarks.common import COMMAND, DATA, ROOT, RUNS, in_brackets, measure
from campaign.cli.printing import print_table
from campaign.model.basis import write_basis
from campaign.report.schema import CEILING, TUNED, SearchHeadline, Summary, Unlisted, forms
from campaign.study.loading import read_basis_file
from campaign.study.summary.bank_search import BankSearch
from campaign.study.summary.verdict import contenders
from campaign.workflow import seals
from tests.helpers.studies import finished_study

Settings = dict[str, object]
# The paper's assumptions: uniform masses, and aligned spins that are never negative.
WRONG_POPULATION = {"spins": [0, 0.9], "approximant": "IMRPhenomD"}
DENOISED_BASIS = RUNS / "denoised-basis.h5"


def cases(snippets: Path, curve: Path) -> dict[str, Settings]:
    real: Settings = {
        "ifo": "L1",
        "strain.source": "snippets",
        "strain.paths": str(snippets),
        "catalog.classes": ["Blip_Low_Frequency"],
        "noise_curve.path": str(curve),
        "basis.training_size": 750,
        "summary.live_time_days": 87,
        "safety.per_population": 0,
    }
    quick = real | {"injections.per_bin": 2500, "quiet_times": 0, "unlisted_glitches": 0}
    simulated_basis = {"basis.path": str(RUNS / "search-simulated" / "basis.h5")}
    gengli = quick | {
        "strain.source": "waveforms",
        "strain.paths": str(DATA / "gengli" / "L1-gengli-blips.npz"),
        "catalog.classes": ["Blip"],
    }
    return {
        "simulated": {},
        "real": real,
        "real-plain": real | {"statistics.odds.denoise": False},
        "denoised-chisq": real | {"basis.path": str(DENOISED_BASIS)},
        "swapped": quick | {"strain.paths": str(reversed_in_time(snippets))},
        "simulated-basis": quick | simulated_basis,
        "wrong-population": quick | {"statistics.odds.population": WRONG_POPULATION},
        "gengli": gengli,
        "gengli-simulated-basis": gengli | simulated_basis,
    }


def reversed_in_time(snippets: Path) -> Path:
    """A copy in which the last glitches come first, and so are the ones trained on."""
    RUNS.mkdir(parents=True, exist_ok=True)
    path = RUNS / "reversed-snippets.h5"
    if not path.exists():
        with h5py.File(snippets) as source, h5py.File(path, "w") as copy:
            copy.attrs.update(source.attrs)
            for name in source.keys() - {"gps"}:
                source.copy(name, copy)
            times = source["gps"][()]
            copy["gps"] = times.min() + (times.max() - times)
    return path


def write_denoised_basis() -> None:
    """Give the paper's χ² the odds' leading vectors, which were learnt without the noise."""
    basis = read_basis_file(RUNS / "search-real" / "basis.h5")
    assert basis.glitch_prior
    vectors = basis.glitch_prior.vectors[: len(basis.generic.vectors)]
    classes = [replace(learnt, vectors=vectors) for learnt in basis.classes]
    generic = replace(basis.generic, vectors=vectors)
    with seals.write_hdf5(DENOISED_BASIS, "denoised") as file:
        write_basis(file, replace(basis, classes=classes, generic=generic))


def reuse_tasks(finished: Path, folder: Path) -> None:
    """A bank or staged strain that bears the right fingerprint is not made again."""
    for name in ("banks", "staged") if finished.exists() else ():
        shutil.copytree(finished / name, folder / name)


def print_shares(summary: Summary) -> None:
    ((bank, entries),) = summary["search"].items()
    rankings = {n: one for n, one in forms(entries).items() if n == "odds" or n.endswith(TUNED)}
    for name in ("sg", "generic"):
        rankings |= {f"{name}: {form}": one for form, one in entries[name]["fitted"].items()}
    rankings[CEILING] = summary["search_reference"][bank]["ceiling"]
    rows = [["", "a week", *entries["odds"]["share_by_mass"], "a month", "missed above SNR 15"]]
    for name, shares in rankings.items():
        weekly = [by_days["7"] for by_days in shares["share_by_mass"].values()]
        values = shares["share"]["7"], *weekly, shares["share"]["30"], shares["loud_missed"]["7"]
        rows.append([name, *map(in_brackets, values)])
    print_table(rows)
    print(f"The odds' weekly threshold is a rank of {entries['odds']['threshold']['7']:.2f}.")


def print_unlisted(summary: Summary, unlisted: Unlisted) -> None:
    """Print each family's best share at each rate of unlisted glitches, and what passes."""
    for a_day, weekly in unlisted["by_rate"].items():
        best = contenders(summary, weekly) if weekly else []
        shares = "; ".join(f"{one.form} {in_brackets(one.share)}" for one in best)
        print(f"{a_day} unlisted a day: {shares}")
    rows = [["fraction that passes", *unlisted["passing"]]]
    for name in ("odds", "generic"):
        rows.append([name, *(f"{one[name]['value']:.3f}" for one in unlisted["passing"].values())])
    print_table(rows)


def print_safety(summary: Summary) -> None:
    """Print the fraction of each population that the odds miss, by optimal SNR."""
    for population, by_snr in summary["safety"].items():
        missed = (f"{snr} {in_brackets(one['missed']['odds'])}" for snr, one in by_snr.items())
        print(f"{population}, missed by the odds: {'; '.join(missed)}")


def print_differences(summary: Summary, weekly: SearchHeadline) -> None:
    for first, second in combinations([one.form for one in contenders(summary, weekly)], 2):
        print(f"{first} less {second}: {in_brackets(weekly['difference'][first][second])}")


def print_centred(folder: Path) -> None:
    """Print the shares as they would be if each event had only the paper's window."""
    with finished_study(folder) as study:
        study.glitch_windows, study.injection_windows = study.glitches, study.injections
        bank = BankSearch(study, study.banks[0], ("7",))
        outcomes = {name + TUNED: bank.tuned(name) for name in ("sg", "generic")}
        for name, found in (outcomes | {"odds": bank.as_ranked("odds")}).items():
            if share := found["7"].share:
                print(f"{name}, in centred windows only: {in_brackets(share.interval())}")


def main() -> None:
    snippets, curve = (Path(word).resolve() for word in sys.argv[1:3])
    for name in sys.argv[3:] or cases(snippets, curve):
        settings, folder = cases(snippets, curve)[name], RUNS / f"search-{name}"
        if name not in ("simulated", "real") and not folder.exists():
            reuse_tasks(RUNS / "search-real", folder)
        if name == "denoised-chisq":
            write_denoised_basis()
        flags = [f"--set={key}={json.dumps(value)}" for key, value in settings.items()]
        flags += [] if name in ("simulated", "real") else ["--until=reduce"]
        cost = measure(*COMMAND, "run", ROOT / "configs" / "search.yaml", "--out", folder, *flags)
        summary: Summary = json.loads((folder / "summary.json").read_bytes())
        print(f"\n{name} ({summary['data']}): {cost.seconds:.0f} s, {cost.megabytes:.0f} MB")
        print_shares(summary)
        if weekly := summary["search_headline"]["7"]:
            print_differences(summary, weekly)
            print_centred(folder)
            print_safety(summary)
        if unlisted := summary["search_unlisted"]:
            print_unlisted(summary, unlisted)


if __name__ == "__main__":
    main()
