"""Load large catalogues, and count the bytes that staging moves from a loopback GWOSC."""

import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.common import COMMAND, measure
from benchmarks.loopback import serving
from benchmarks.strain_files import write_gwosc
from campaign.config.inputs import Strain
from campaign.filtering.stretch import span_around
from campaign.strain import archive, formats, remote

START = 1238167552


def catalogues(folder: Path) -> None:
    """Made-up rows with as many columns as the Zenodo files have."""
    costs, rng, path = [], np.random.default_rng(0), folder / "catalogue.csv"
    others = ",".join(f"{value:.5f}" for value in rng.random(40))
    for rows in (100_000, 1_000_000):
        with path.open("w") as file:
            headings = ",".join(f"column{number}" for number in range(40))
            file.write(f"event_time,ifo,gravityspy_id,ml_label,ml_confidence,{headings}\n")
            for row, time in enumerate(START + 15 * rng.permutation(rows) + rng.random(rows)):
                file.write(f"{time:.5f},H1,id{row:08d},Blip,0.95,{others}\n")
        costs.append(measure(*COMMAND, "catalog", path))
        print(f"{rows:,} rows: {costs[-1].seconds:.1f} s, {costs[-1].megabytes:.0f} MB")
    small, large = costs
    print(
        f"Ratios: time {large.seconds / small.seconds:.1f}, "
        f"memory {large.megabytes / small.megabytes:.1f}"
    )


def downloads(folder: Path) -> None:
    rng = np.random.default_rng(0)
    path = write_gwosc(folder, START, rng.normal(0, 1e-20, 4096 * 4096))
    print(f"A simulated 4096 s file of {path.stat().st_size / 1e6:.0f} MB; MB moved a glitch:")
    for ranges in (True, False):
        for count in (1, 10):
            spans = [span_around(START + 100 + 400 * number) for number in range(count)]
            with serving([path], ranges=ranges) as server:
                settings = Strain.model_validate({"gwosc": {"host": server.url}})
                files = remote.gwosc_files(settings, "H1", spans[0][0], spans[-1][1])
                opener = partial(_open, settings, folder)
                stretches = list(archive.cut(files, opener, spans, settings.high_pass))
            moved = server.bytes_sent / len(stretches) / 1e6
            requests = server.dealt.total()
            print(f"  ranges {ranges}, {count} in the file: {moved:.2f} ({requests} requests)")


def _open(settings: Strain, folder: Path, file: archive.StrainFile) -> Any:
    return remote.open_url(file.location, settings, formats.Request("H1"), folder)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        catalogues(Path(scratch))
        downloads(Path(scratch))
