"""A whole scan of two detectors beside `pycbc_inspiral`, on one core, for one hour and for ten.

PyCBC searches one detector's first hour with the same bank. It runs as such jobs in production, so
that time is multiplied by the hours and the detectors.

Usage: python -m benchmarks.network_speed [--skip-pycbc]
"""

import argparse
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np

from benchmarks.common import COMMAND, RUNS, measure
from benchmarks.rerank import RATE, SECONDS, START
from campaign.cli.printing import print_table
from campaign.model.model import Model
from campaign.network.schema import read_summary
from campaign.shipped_files import model_path
from campaign.study.loading import open_for_events
from campaign.times import SECONDS_PER_HOUR
from tests.helpers import pycbc_programs
from tests.helpers.colouring import coloured

_OUT, _IFOS, _HOURS = RUNS / "network-speed", ("H1", "L1"), (1, 10)


def write_noise(psd: np.ndarray) -> None:
    """Write frames of Gaussian noise."""
    for side, ifo in enumerate(_IFOS):
        seconds = max(_HOURS) * SECONDS_PER_HOUR
        white = np.random.default_rng(side).standard_normal(seconds * RATE)
        strain = coloured(white, psd, RATE)
        pycbc_programs.write_frames(_OUT / "frames", f"{ifo}:STRAIN", START, strain, RATE)


def pycbc_seconds(model: Model) -> float:
    """Return the time to search an hour of one detector."""
    templates = np.concatenate(list(model.templates.values()))
    pycbc_programs.write_hashed_bank(bank := _OUT / "bank.hdf", templates)
    frames = sorted(_OUT.glob("frames/H-*"))[: SECONDS // 128 + 1]
    options = pycbc_programs.search_options(bank, frames, "H1:STRAIN", (START, START + SECONDS))
    options["output"] = _OUT / "H1-INSPIRAL.hdf"
    seconds = measure(*pycbc_programs.command("pycbc_inspiral", options)).seconds
    print(f"pycbc_inspiral, {len(templates)} templates: {seconds:.0f} s for an hour of H1")
    return seconds


def scan(hours: int, pycbc: float) -> list[object]:
    """Return a row of the table. Each kind's memory comes from running its first task again."""
    shutil.rmtree(out := _OUT / f"{hours}-hours", ignore_errors=True)
    span = f"--set=scan.span=[{START}, {START + hours * SECONDS_PER_HOUR}]"
    words = "--strain", _OUT / "frames" / "*", "--ifo", *_IFOS, span, "--workers=1", "--out", out
    whole, summary = measure(*COMMAND, "scan", *words), read_summary(out)
    ratio = 2 * pycbc * summary["live_time_s"] / SECONDS_PER_HOUR / whole.seconds
    disk = sum(path.stat().st_size for path in out.rglob("*")) / 1e6
    (out / "results.h5").unlink()
    merge = measure(*COMMAND, "task", out, "combine")
    years = summary["background_time_s"] / 365 / 86400
    measured = years, whole.seconds, ratio, whole.megabytes, merge.megabytes, disk
    return [hours, *(f"{value:.1f}" for value in measured), _forecast(out)]


def _forecast(folder: Path) -> str:
    said = subprocess.check_output([*COMMAND, "check", folder / "config.yaml"], text=True)
    return "; ".join(re.findall(r"^  (?:disk|CPU|memory) +(.*)", said, re.MULTILINE))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--skip-pycbc", action="store_true")
    options = parser.parse_args()
    model = open_for_events(model_path(None))
    if not (_OUT / "frames").exists():
        _OUT.mkdir(parents=True, exist_ok=True)
        write_noise(model.psd)
    pycbc = np.nan if options.skip_pycbc else pycbc_seconds(model)
    headings = "hours", "years slid", "seconds", "times faster", "worker MB", "merge MB", "disk MB"
    print_table([[*headings, "`check` says"], *(scan(hours, pycbc) for hours in _HOURS)])


if __name__ == "__main__":
    main()
