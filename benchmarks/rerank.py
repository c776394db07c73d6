"""Rerank 100,000 made-up triggers, spread over the demo's templates and simulated strain."""

import tempfile
from pathlib import Path

import h5py
import numpy as np
from scipy import fft

from benchmarks.common import COMMAND, measure, trained
from benchmarks.strain_files import write_gwosc
from campaign.apply.loading import open_model
from campaign.filtering.frame import FREQUENCIES, RATE
from campaign.sources.bank_files import write_bank
from campaign.strain.curves import reference_psd

START, TRIGGERS = 1238167552, 100_000


def main(folder: Path) -> None:
    campaign, rng = trained("scoring").folder, np.random.default_rng(0)
    model = open_model(campaign)
    templates = np.concatenate(list(model.templates.values()))
    with h5py.File(folder / "bank.hdf", "w") as file:
        write_bank(file, templates, "IMRPhenomD", 20)
    length = 2048 * RATE
    psd = np.interp(fft.rfftfreq(length, 1 / RATE), FREQUENCIES, reference_psd(model.config))
    noise = fft.irfft(fft.rfft(rng.standard_normal(length)) * np.sqrt(psd * RATE / 2))
    strain = write_gwosc(folder, START, noise)
    for seconds in (120, 2000):
        with h5py.File(folder / "triggers.hdf", "w") as file:
            file["H1/end_time"] = START + 20 + seconds * rng.random(TRIGGERS)
            file["H1/template_id"] = rng.integers(len(templates), size=TRIGGERS)
            for name, value in (("snr", 6), ("chisq", 30), ("chisq_dof", 16)):
                file[f"H1/{name}"] = np.full(TRIGGERS, value)
        cost = measure(
            *COMMAND,
            "rerank",
            campaign,
            "--triggers",
            folder / "triggers.hdf",
            "--bank",
            folder / "bank.hdf",
            "--strain",
            strain,
            "--out",
            folder / "out.hdf",
        )
        each = 1000 * cost.seconds / TRIGGERS
        print(
            f"Over {seconds} s: {each:.2f} ms a trigger, start-up included; {cost.megabytes:.0f} MB"
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
