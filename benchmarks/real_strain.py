"""Scan all the real strain in ../shared/data: where its mergers rank, and its glitches.

Usage: python -m benchmarks.real_strain [MODEL] [--folders NAME ...] [--figure PNG]
"""

import argparse
import csv
import json
import subprocess
from pathlib import Path
from typing import NamedTuple

import h5py
import numpy as np

from benchmarks.common import COMMAND, DATA, RUNS
from campaign.model.burst_rates import Scanned, learnt_rates
from campaign.model.measured import FalseAlarms, GaussianFloor, MeasuredBackground
from campaign.model.scanned_bursts import read_scan
from campaign.numerics.arrays import Array
from campaign.odds.constants import USUAL
from campaign.odds.runs import RARE_BURSTS
from campaign.scan import plots
from campaign.shipped_files import SHIPPED_MODEL
from campaign.study.loading import open_model
from campaign.times import SECONDS_PER_DAY, SECONDS_PER_HOUR

FOLDERS = ("o1o2", "o3a", "gwosc", "recoloured")
DETECTORS = ("H1", "L1")
PERIODS = {"hour": SECONDS_PER_HOUR, "day": SECONDS_PER_DAY, "week": 7 * SECONDS_PER_DAY}
# The files in gwosc/ come with no lists.
GWOSC_MERGERS = [
    ("H1", 1126259462.4, "GW150914"),
    ("H1", 1167559936.6, "GW170104"),
    ("L1", 1186741861.5, "GW170814"),
    ("H1", 1242442967.4, "GW190521"),
    ("L1", 1242442967.4, "GW190521"),
]
_GWOSC_GLITCHES = [("L1", 1186741855.77, "Blip"), ("H1", 1238205532.1, "Unlabelled")]
_SAME_EVENT = 1.0  # seconds
# o1o2/ holds GW150914 too, but 0.6 ms later, and a scan refuses files that disagree.
_ALSO_IN_O1O2 = "gwosc/H-H1_*-11262594??-32.*"


class Event(NamedTuple):
    ifo: str
    gps: float
    name: str


def listed(
    folders: list[str], file_name: str, in_gwosc: list[tuple[str, float, str]]
) -> list[Event]:
    """Return the events that these folders list, each once."""
    events = list(in_gwosc) if "gwosc" in folders else []
    for path in (DATA / folder / file_name for folder in folders):
        for row in csv.DictReader(path.read_text().splitlines() if path.exists() else []):
            name = row.get("name") or row.get("label") or row["ml_label"]
            events.append((row["ifo"], float(row["event_time"]), name))
    return [Event(*event) for event in sorted(set(events))]


def strain_files(folders: list[str]) -> list[Path]:
    """Return the strain files in these folders, with one version of each second."""
    paths = {path for folder in folders for path in (DATA / folder).glob("*.[hg][dw]f*")}
    return sorted(paths - set(DATA.glob(_ALSO_IN_O1O2)) if "o1o2" in folders else paths)


def scan(model: Path, folders: list[str], ifo: str, mergers: list[Event]) -> Path:
    out = RUNS / "real-strain" / "-".join([*folders, ifo])
    times = [event.gps for event in mergers if event.ifo == ifo]
    strain = map(str, strain_files(folders))
    # The Gaussian floor is the model's, so only the last detector's is used.
    draws = 4000 if ifo == DETECTORS[-1] else 400
    settings = [f"scan.known_mergers.times={json.dumps(times)}", f"scan.noise_draws={draws}"]
    words = ["scan", str(model), "--ifo", ifo, "--out", str(out), "--strain", *strain]
    flags = [f"--set={one}" for one in settings]
    subprocess.run([*COMMAND, *words, *flags], check=True, stdout=subprocess.DEVNULL)
    return out


def pooled(backgrounds: list[MeasuredBackground]) -> MeasuredBackground:
    """Return the false alarms of several detectors, as if one had seen them all."""
    alarms = {
        name: FalseAlarms(
            -np.sort(-np.concatenate([one.alarms[name].ranks for one in backgrounds])),
            max(one.alarms[name].complete for one in backgrounds),
        )
        for name in backgrounds[0].alarms
    }
    return MeasuredBackground(alarms, sum(one.seconds for one in backgrounds), "real", "")


def at(table: Array, event: Event) -> Array:
    return table[np.abs(table["gps"] - event.gps) <= _SAME_EVENT]


def print_background(background: MeasuredBackground, floor: GaussianFloor) -> None:
    print(f"{background.seconds} s were scanned. False alarms above the Gaussian thresholds:")
    for name in ("odds", "generic", "sg", "sg_psdvar"):
        for period, seconds in PERIODS.items():
            rank = floor.threshold(name, seconds)
            seen, expected = background.alarms[name].reaching(rank), background.seconds / seconds
            print(f"  {name:9} once per {period:4}: rank {rank:.2f}, {seen} for {expected:.2f}")


def print_mergers(mergers: list[Event], found: dict[str, Array], loudest: float) -> None:
    best = {event: at(found[event.ifo], event)[:1] for event in mergers}
    rows = [(row["rank_odds"], row["snr"], event) for event in mergers for row in best[event]]
    above = sum(rank > loudest for rank, _, _ in rows)
    print(f"{above} of {len(mergers)} mergers outrank all noise, which reaches {loudest:.2f}:")
    for rank, snr, event in sorted(rows, reverse=True):
        print(f"  {event.name:16} {event.ifo} SNR {snr:5.2f}, odds {rank:5.2f}")
    print(f"  and {len(mergers) - len(rows)} are too faint in one detector to give a trigger")


def print_glitches(glitches: list[Event], transients: dict[str, Array]) -> None:
    missed = [event for event in glitches if not len(at(transients[event.ifo], event))]
    print(f"{len(glitches) - len(missed)} of {len(glitches)} known glitches are transients. Not:")
    for event in missed:
        print(f"  {event.name} in {event.ifo} at {event.gps}")


def print_burst_rates(scans: list[Scanned]) -> None:
    rare = np.full(np.shape(USUAL.bursts.a_day), RARE_BURSTS)
    print("Faint transients a day beyond the rare ones, by width (rows) and band:")
    print((learnt_rates(scans, rare.tolist()) - rare).round().astype(int))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", type=Path, nargs="?", default=SHIPPED_MODEL)
    parser.add_argument("--folders", nargs="+", choices=FOLDERS, default=list(FOLDERS))
    parser.add_argument("--figure", type=Path)
    options = parser.parse_args()
    model = options.model
    mergers = listed(options.folders, "events.csv", GWOSC_MERGERS)
    backgrounds, candidates, transients, known = [], {}, {}, []
    folders = {ifo: scan(model, options.folders, ifo, mergers) for ifo in DETECTORS}
    for ifo, folder in folders.items():
        with h5py.File(folder / "results.h5") as results:
            backgrounds.append(MeasuredBackground.read(results))
            candidates[ifo], transients[ifo] = results["candidates"][()], results["transients"][()]
            known.append(results["known_mergers"][()])
            floor = GaussianFloor(results["floor"][()])
    background = pooled(list(filter(None, backgrounds)))
    print_background(background, floor)
    print_mergers(mergers, candidates, background.alarms["odds"].ranks[0])
    print_glitches(listed(options.folders, "glitches.csv", _GWOSC_GLITCHES), transients)
    print_burst_rates([read_scan(folder, ifo) for ifo, folder in folders.items()])
    if options.figure:
        figure = plots.ranks_beside_floor(background, floor, np.concatenate(known))
        glitches = open_model(model).basis.data
        figure.suptitle(f"Real H1 and L1 strain from GWOSC; basis from {glitches} glitches")
        figure.savefig(options.figure, dpi=110)


if __name__ == "__main__":
    main()
