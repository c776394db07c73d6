"""Reranking against the search that it follows, and its memory on a very large merged file."""

import sys
import tempfile
from pathlib import Path

import h5py
import numpy as np

from benchmarks.common import COMMAND, Cost, measure, trained
from campaign.io.bank_files import write_bank
from campaign.numerics.arrays import Array
from campaign.rerank.status import Status
from campaign.signals.waveforms import TEMPLATE
from campaign.study.loading import open_model
from tests.helpers import pycbc_programs
from tests.helpers.colouring import coloured

START, RATE, CHANNEL = 1_240_000_000, 2048, "H1:STRAIN"
SECONDS = 3600 + 144 + 16 + 2 * pycbc_programs.PAD
SEARCHED_TEMPLATES = 130
MANY_TRIGGERS, MANY_TEMPLATES, MANY_SECONDS = 10_000_000, 400_000, 250_000


def random_bank(count: int, rng: np.random.Generator) -> Array:
    """Masses of 1.2-100 M☉, even in their logarithm: most templates are long."""
    templates = np.zeros(count, TEMPLATE)
    masses = np.sort(np.exp(rng.uniform(np.log(1.2), np.log(100), (2, count))), axis=0)
    templates["mass2"], templates["mass1"] = masses
    templates["spin1z"] = rng.uniform(-0.5, 0.5, count) * (templates["mass1"] > 3)
    return templates


def side_by_side(folder: Path, model: Path, frames: list[Path], rng: np.random.Generator) -> None:
    bank, triggers = folder / "bank.hdf", folder / "H1-INSPIRAL.hdf"
    pycbc_programs.write_hashed_bank(bank, random_bank(SEARCHED_TEMPLATES, rng))
    options = pycbc_programs.search_options(bank, frames, CHANNEL, (START, START + SECONDS))
    search = measure(*pycbc_programs.command("pycbc_inspiral", options | {"output": triggers}))
    print(f"pycbc_inspiral, {SEARCHED_TEMPLATES} templates: {search.seconds:.0f} s")
    print_reranking(model, triggers, bank, frames, search)


def timed_reranking(
    model: Path, triggers: Path, bank: Path, frames: list[Path], *options: str
) -> tuple[Cost, Array]:
    """Return the cost of reranking a file, and each of its triggers' status."""
    copy = triggers.with_name("reranked.hdf")
    words = "--triggers", triggers, "--bank", bank, "--rank-by", "odds", "--out", copy
    cost = measure(*COMMAND, "rerank", model, *words, *options, "--strain", *frames)
    with h5py.File(copy) as file:
        return cost, file["H1/svd_status"][()]


def print_reranking(
    model: Path, triggers: Path, bank: Path, frames: list[Path], search: Cost
) -> None:
    cost, statuses = timed_reranking(model, triggers, bank, frames)
    print(
        f"Reranking, with {np.sum(statuses == Status.OK)} of {len(statuses)} triggers tested: "
        f"{cost.seconds:.1f} s, or {cost.seconds / search.seconds:.3f} of the search, "
        f"and {cost.megabytes:.0f} MB"
    )


def many_triggers(folder: Path, model: Path, frames: list[Path], rng: np.random.Generator) -> None:
    """Only the first minutes have strain. Testing takes batches, so more would add only time."""
    bank, triggers = folder / "large-bank.hdf", folder / "H1-MERGED.hdf"
    with h5py.File(bank, "w") as file:
        write_bank(file, random_bank(MANY_TEMPLATES, rng), "IMRPhenomD", 20)
        file["template_hash"] = np.arange(MANY_TEMPLATES)
    with h5py.File(triggers, "w") as file:
        file["H1/template_id"] = rows = np.sort(rng.integers(MANY_TEMPLATES, size=MANY_TRIGGERS))
        file["H1/template_boundaries"] = rows.searchsorted(np.arange(MANY_TEMPLATES))
        file["H1/end_time"] = START + MANY_SECONDS * rng.random(MANY_TRIGGERS)
        for name, value in (("snr", 5), ("chisq", 30), ("chisq_dof", 16), ("sg_chisq", 1)):
            file[f"H1/{name}"] = np.full(MANY_TRIGGERS, value, np.float32)
    # These SNRs are made up, so the triggers are tested and then found not to be the search's.
    cost, statuses = timed_reranking(model, triggers, bank, frames[:5], "--max-unreproduced=1")
    is_tested = np.isin(statuses, (Status.OK, Status.BLOCK_NOT_REPRODUCED))
    print(
        f"{MANY_TRIGGERS:,} triggers and {MANY_TEMPLATES:,} templates, {is_tested.sum()} tested: "
        f"{cost.seconds:.0f} s, {cost.megabytes:.0f} MB"
    )


def write_noise(folder: Path, psd: Array) -> list[Path]:
    """Write frames of as much Gaussian noise as `pycbc_inspiral` needs to search an hour."""
    strain = coloured(np.random.default_rng(0).standard_normal(SECONDS * RATE), psd, RATE)
    return pycbc_programs.write_frames(folder, CHANNEL, START, strain, RATE)


def main(folder: Path, model: Path) -> None:
    frames, rng = write_noise(folder, open_model(model).psd), np.random.default_rng(1)
    side_by_side(folder, model, frames, rng)
    many_triggers(folder, model, frames, rng)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        chosen = Path(sys.argv[1]) if sys.argv[1:] else trained("search", config="search").folder
        main(Path(scratch), chosen)
