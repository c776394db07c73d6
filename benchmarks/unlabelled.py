"""A model learnt from a scan's transients, beside one learnt from the true list of glitches.

Two spans of continuous strain are simulated, each with half of the real blips among its glitches.
Both models learn from the first span, and are measured on the second.

Usage: python -m benchmarks.unlabelled SNIPPETS ASD, with the two files of docs/inputs.md.
"""

import json
import sys
from pathlib import Path

import h5py
import numpy as np
from pycbc.types import TimeSeries

from benchmarks.common import COMMAND, ROOT, RUNS, in_brackets, measure, trained
from benchmarks.search import reuse_tasks
from campaign.config.schema import Config
from campaign.io.curves import reference_psd
from campaign.numerics.grid import RATE
from campaign.scan.config import ScanConfig
from campaign.scan.simulated_strain import ContinuousStrain
from campaign.scan.transients import PULSE
from campaign.study.summary.bank_search import BankSearch, Share
from campaign.study.summary.roc import Estimate
from tests.helpers.studies import finished_study

FOLDER = RUNS / "unlabelled"
SECONDS, FILE_SECONDS = 28 * 1024, 1024
STARTS = {"training": 1_240_000_512, "test": 1_250_000_896}
LISTED = "Listed"
# The glitches are packed far closer than a detector's: half of the real blips stand for 44 days.
DAYS = 44


def write_half(snippets: Path, half: int, path: Path) -> None:
    with h5py.File(snippets) as source, h5py.File(path, "w") as copy:
        copy.attrs.update(source.attrs)
        rows = np.array_split(np.argsort(source["gps"][()]), 2)[half]
        for name, column in source.items():
            copy[name] = column[()][rows]
            copy[name].attrs.update(column.attrs)


def write_span(name: str, half: int, snippets: Path, curve: Path) -> int:
    """Write strain files and the true list of their glitches, and return its length."""
    (folder := FOLDER / name).mkdir(parents=True, exist_ok=True)
    write_half(snippets, half, own := folder / "snippets.h5")
    start, study = STARTS[name], Config.model_validate({"noise_curve": {"path": str(curve)}})
    simulation = {"start": start, "seconds": SECONDS, "gaps_an_hour": 0}
    scan = {"ifo": "L1", "seed": 1 + half, "scan": {"model": "-"}, "simulation": simulation}
    config = ScanConfig.model_validate(scan)
    source = ContinuousStrain(config, study, reference_psd(study), [own])
    spans = [(first, first + FILE_SECONDS) for first in range(start, start + SECONDS, FILE_SECONDS)]
    for span in spans:
        if not (path := folder / f"L-L1_SIMULATED-{span[0]}-{FILE_SECONDS}.hdf").exists():
            (stretch,) = source.stretches([span])
            TimeSeries(stretch.samples, 1 / RATE, epoch=span[0]).save(str(path))
    glitches = [one for one in source.timeline.transients if one.label in config.simulation.classes]
    rows = [f"{gps},L1,{LISTED},1" for gps, _ in sorted(glitches + source.snippet_glitches)]
    (folder / "listed.csv").write_text("\n".join(["event_time,ifo,label,confidence", *rows, ""]))
    return len(rows)


def run_study(name: str, span: str, until: str, settings: dict[str, object]) -> Path:
    values = {"ifo": "L1", "strain.source": "files", "strain.paths": str(FOLDER / span / "*.hdf")}
    flags = [f"--set={key}={json.dumps(value)}" for key, value in (values | settings).items()]
    words = ROOT / "configs" / "search.yaml", "--out", FOLDER / name, f"--until={until}"
    measure(*COMMAND, "run", *words, *flags)
    return FOLDER / name


def scanned_pulses() -> tuple[Path, int]:
    """Scan the training span with a model that has seen only simulated glitches."""
    model, out = trained("search", config="search").folder, FOLDER / "scan"
    strain = FOLDER / "training" / "*.hdf"
    measure(*COMMAND, "scan", model, "--strain", strain, "--ifo", "L1", "--out", out)
    labels = json.loads((out / "summary.json").read_bytes())["transients"]
    print(f"The scan's transients: {labels}")
    return out / "transients.csv", labels[PULSE]


def weekly_shares(folder: Path) -> dict[str, Share | None]:
    with finished_study(folder) as study:
        bank = BankSearch(study, study.banks[0], ("7",))
        return {
            "odds": bank.as_ranked("odds")["7"].share,
            "generic, tuned": bank.tuned("generic")["7"].share,
        }


def main() -> None:
    snippets, curve = (Path(word).resolve() for word in sys.argv[1:3])
    count, tested = (write_span(name, half, snippets, curve) for half, name in enumerate(STARTS))
    common = {"noise_curve.path": str(curve), "statistics.odds.glitches_a_day": count / DAYS}
    catalogues = {
        "labelled": (FOLDER / "training" / "listed.csv", count, LISTED),
        "unlabelled": (*scanned_pulses(), PULSE),
    }
    shares: list[dict[str, Share | None]] = []
    for name, (path, size, label) in catalogues.items():
        learning = {"catalog.path": str(path), "catalog.classes": [label]}
        learning_size = {"basis.training_size": int(0.9 * size)}
        learnt = run_study(f"{name}-learnt", "training", "basis", common | learning | learning_size)
        # A basis serves only a study whose classes have its names.
        truth = (FOLDER / "test" / "listed.csv").read_text().replace(LISTED, label)
        (renamed := FOLDER / "test" / f"{name}.csv").write_text(truth)
        testing = {
            "catalog.path": str(renamed),
            "catalog.classes": [label],
            "basis.path": str(learnt / "basis.h5"),
            "summary.live_time_days": DAYS,
            "safety.per_population": 0,
            "quiet_times": 0,
            "unlisted_glitches": 0,
        }
        if shares and not (FOLDER / name).exists():
            reuse_tasks(FOLDER / "labelled", FOLDER / name)
        shares.append(weekly_shares(run_study(name, "test", "reduce", common | testing)))
        print(f"{name}: learnt from {int(0.9 * size)} glitches, and measured on {tested}")
    for statistic, labelled in shares[0].items():
        if labelled and (unlabelled := shares[1][statistic]):
            gap = Estimate.of(unlabelled.replicates - labelled.replicates).as_interval()
            print(
                f"{statistic}: labelled {in_brackets(labelled.interval())}, unlabelled "
                f"{in_brackets(unlabelled.interval())}, difference {in_brackets(gap)}"
            )


if __name__ == "__main__":
    main()
