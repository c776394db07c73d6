"""Load large catalogues, and count the bytes that staging moves from a loopback GWOSC."""

import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.common import COMMAND, measure
from campaign.config.inputs import Strain
from campaign.dsp.stretch import span_around
from campaign.io.fetching import remote
from campaign.io.strain import archive, formats
from tests.helpers.loopback import serving
from tests.helpers.strain_files import write_gwosc

START = 1238167552
GLITCHES, FILES, SAMPLED_FILES = 6600, 2500, 40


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
    """The paper's 6,600 glitches lie in about 2,500 files, and so do these in proportion."""
    rng = np.random.default_rng(0)
    path = write_gwosc(folder, START, rng.normal(0, 1e-20, 4096 * 4096))
    counts = 1 + rng.multinomial(GLITCHES - FILES, np.full(FILES, 1 / FILES))[:SAMPLED_FILES]
    scale = GLITCHES / counts.sum()
    print(f"Simulated 4096 s files of {path.stat().st_size / 1e6:.0f} MB; for the paper's study:")
    with serving([path]) as server:
        settings = Strain.model_validate({"gwosc": {"host": server.url}})
        files = remote.gwosc_files(settings, "H1", START, START + 1)
        server.dealt.clear()
        for count in counts:
            spans = [span_around(gps) for gps in START + np.sort(rng.uniform(20, 4076, count))]
            list(archive.cut(files, partial(_open, settings, folder), spans, settings.high_pass))
    print(f"  {server.dealt.total() * scale:,.0f} requests")
    print(f"  {server.bytes_sent * scale / 1e9:.1f} GB")


def _open(settings: Strain, folder: Path, file: archive.StrainFile) -> Any:
    return remote.open_url(file.location, settings, formats.Request("H1"), folder)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        catalogues(Path(scratch))
        downloads(Path(scratch))
