"""A scan beside `pycbc_inspiral`, on one core, with one bank and one hour; then ten times as much.

That search is also reranked, since its bank is five times that of `benchmarks.rerank`.

Usage: python -m benchmarks.scan_speed [MODEL] [--skip-pycbc] [--skip-scaling]
"""

import argparse
import json
import tempfile
from pathlib import Path

from benchmarks.common import COMMAND, ROOT, Cost, measure, trained
from benchmarks.rerank import CHANNEL, SECONDS, START, print_reranking, write_noise
from campaign.study.loading import open_model
from tests.helpers import pycbc_programs

HOURS = (1, 10)
INJECTIONS = 600


def side_by_side(folder: Path, model: Path, *, skip_pycbc: bool) -> None:
    """Each is timed from launch to exit. The shards, like PyCBC's program, end with triggers."""
    learnt = open_model(model)
    frames = write_noise(folder, learnt.psd)
    words = model, "--strain", *frames, "--ifo", "H1", "--workers", "1", "--out", folder / "scan"
    whole = measure(*COMMAND, "scan", *words)
    again = folder / "scan" / "config.yaml", "--out", folder / "again", "--workers=1"
    costs = {
        "to its triggers": measure(*COMMAND, "run", *again, "--until=shard"),
        "with the Gaussian floor and the report": whole,
    }
    live = json.loads((folder / "scan" / "summary.json").read_bytes())["live_time_s"]
    for name, cost in costs.items():
        print(f"A scan of {live} s, {name}: {cost.seconds:.1f} s, {cost.megabytes:.0f} MB")
    if skip_pycbc:
        return
    ((_, templates),) = learnt.templates.items()
    pycbc_programs.write_hashed_bank(bank := folder / "bank.hdf", templates)
    options = pycbc_programs.search_options(bank, frames, CHANNEL, (START, START + SECONDS))
    options["output"] = triggers = folder / "H1-INSPIRAL.hdf"
    search = measure(*pycbc_programs.command("pycbc_inspiral", options))
    ratios = " and ".join(f"{search.seconds / cost.seconds:.1f}" for cost in costs.values())
    print(
        f"pycbc_inspiral, {len(templates)} templates: {search.seconds:.0f} s, "
        f"{search.megabytes:.0f} MB: {ratios} times as long"
    )
    print_reranking(model, triggers, bank, frames, search)


def simulated_scan(out: Path, model: Path, hours: int, injections_an_hour: int = 0) -> Cost:
    """Return what the shards cost in one worker, on simulated strain with glitches."""
    settings = [f"scan.model={model}", f"simulation.seconds={3600 * hours}"]
    settings += [f"scan.injections.an_hour={injections_an_hour}", "scan.shard_seconds=4096"]
    words = ROOT / "configs" / "scan.yaml", "--out", out, "--workers=1", "--until=shard"
    return measure(*COMMAND, "run", *words, *(f"--set={one}" for one in settings))


def injections(folder: Path, model: Path) -> None:
    """Print what an injection adds to a scan."""
    plain, injected = (simulated_scan(folder / f"{n}-added", model, 1, n) for n in (0, INJECTIONS))
    each = 1000 * (injected.seconds - plain.seconds) / INJECTIONS
    print(
        f"An hour with 0 and {INJECTIONS} injections: "
        f"{plain.seconds:.1f} and {injected.seconds:.1f} s, or {each:.0f} ms each"
    )


def scaling(folder: Path, model: Path) -> None:
    """Print how the shards' cost grows with the strain, and then that of merging alone."""
    costs: list[tuple[Cost, Cost]] = []
    for hours in HOURS:
        out = folder / f"{hours}-hours"
        shards = simulated_scan(out, model, hours)
        measure(*COMMAND, "task", out, "floor")
        costs.append((shards, measure(*COMMAND, "task", out, "merge")))
    for name, (short, long) in zip(("shards", "merge"), zip(*costs, strict=True), strict=True):
        print(
            f"{name}, {HOURS[0]} and {HOURS[1]} hours: "
            f"{short.seconds:.1f} and {long.seconds:.1f} s "
            f"({long.seconds / short.seconds:.1f} times), "
            f"{short.megabytes:.0f} and {long.megabytes:.0f} MB"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", type=Path, nargs="?")
    parser.add_argument("--skip-pycbc", action="store_true")
    parser.add_argument("--skip-scaling", action="store_true")
    options = parser.parse_args()
    model = (options.model or trained("search", config="search").folder).absolute()
    with tempfile.TemporaryDirectory() as scratch:
        side_by_side(Path(scratch), model, skip_pycbc=options.skip_pycbc)
        injections(Path(scratch), model)
        if not options.skip_scaling:
            scaling(Path(scratch), model)


if __name__ == "__main__":
    main()
