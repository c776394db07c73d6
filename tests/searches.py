"""A small PyCBC search of simulated H1 and L1, run by the stock programs."""

import sys
from pathlib import Path

import h5py
import numpy as np
from pycbc.inject import InjectionSet
from pycbc.io import FieldArray
from pycbc.types import TimeSeries
from scipy import fft

from campaign.io.bank_files import SearchBank
from campaign.rerank.block_tester import TRIGGER
from campaign.rerank.reranker import Reranker
from campaign.signals.waveforms import TEMPLATE
from campaign.simulation import glitch_model
from campaign.simulation.simulator import high_passed_asd
from tests import support
from tests.helpers import pycbc_programs
from tests.helpers.colouring import coloured
from tests.warm import Job

RATE = 2048
NO_GATES = []
BOUNDARY = 1_240_000_000  # of two blocks
START, END = BOUNDARY - 200, BOUNDARY + 128
SHORT = [(36, 30, 0, 0), (60, 50, 0.2, 0.1), (90, 70, -0.3, 0), (25, 20, 0.5, 0.5), (45, 15, 0, 0)]
LONG = [(1.6, 1.4, 0, 0), (2.5, 2, 0, 0), (9, 1.5, 0.4, 0), (8, 7, 0, 0), (14, 9, 0.2, 0)]
# Each injection's template, geocentric time and distance.
INJECTIONS = {
    "merger": (SHORT[0], BOUNDARY - 70, 1100),
    "neutron stars": (LONG[0], BOUNDARY + 10, 75),
    "light": (LONG[3], BOUNDARY + 40, 300),
    "before a gate": (SHORT[3], BOUNDARY + 70, 900),
}
BLIP, GATED = BOUNDARY - 40.3, BOUNDARY + 70.45
_SETTINGS = {
    "segment-length": 256,
    "segment-start-pad": 104,
    "segment-end-pad": 8,
    "psd-num-segments": None,
    "psd-segment-length": 8,
    "psd-segment-stride": 4,
    "psd-inverse-length": 8,
    "low-frequency-cutoff": 25,
    "psdvar-long-segment": 256,
    "autogating-pad": 4,
    "autogating-width": 0.125,
}


def pycbc(program, words, cwd="."):
    """``words`` are a list, or options by name."""
    if isinstance(words, dict):
        words = pycbc_programs.command(program, words)[2:]
    done = Job(words, Path(sys.executable).parent / program, cwd).finish()
    assert done.returncode == 0, done.stderr


def svdchisq(*words, **options):
    """Beside PyCBC, which injections need."""
    return support.svdchisq(*words, script=support.ROOT / "campaign" / "__main__.py", **options)


def inspiral(bank, frames, channel, span, out, injections=None, **changes):
    options = pycbc_programs.search_options(bank, frames, channel, span, injections) | _SETTINGS
    changes = {name.replace("_", "-"): value for name, value in changes.items()}
    pycbc("pycbc_inspiral", options | changes | {"output": out})
    return out


def columns(path, ifo="H1"):
    with h5py.File(path) as file:
        return {
            name: node[()]
            for name, node in file[ifo].items()
            if isinstance(node, h5py.Dataset) and not name.endswith(("_template", "_boundaries"))
        }


def noise(psd, seconds, seed, glitches=()):
    """Each glitch is its offset in seconds, SNR, f0 and gamma."""
    frequencies = fft.rfftfreq(seconds * RATE, 1 / RATE).clip(1e-3)
    asd = high_passed_asd(psd, frequencies, 10)
    white = fft.rfft(np.random.default_rng(seed).standard_normal(seconds * RATE))
    for offset, snr, f0, gamma in glitches:
        shape = glitch_model.shape(np.log(frequencies), f0, gamma, 0) / np.maximum(asd, 1e-9)
        shape *= (frequencies > 13) * np.exp(-2j * np.pi * frequencies * offset)
        white += shape * snr / np.linalg.norm(fft.irfft(shape))
    return coloured(fft.irfft(white), psd, RATE)


def write_injections(path):
    masses_and_spins, times, distances = zip(*INJECTIONS.values(), strict=True)
    templates = np.array(list(masses_and_spins), TEMPLATE)
    samples = FieldArray.from_kwargs(
        tc=np.array(times, float),
        distance=np.array(distances, float),
        **{name: templates[name] for name in TEMPLATE.names},
    )
    # Nearly overhead of both detectors.
    place = {"ra": 0.91, "dec": 0.7, "polarization": 0.0, "inclination": 0.0, "coa_phase": 0.0}
    fixed = {"approximant": "IMRPhenomD", "f_lower": 25.0, "taper": "start", **place}
    InjectionSet.write(str(path), samples, static_args=fixed, injtype="cbc")


def write_search(folder, psd):
    """The bank is split into a job of long templates and one of short, as in production."""
    for name, rows in (("bank", SHORT + LONG), ("bank-short", SHORT), ("bank-long", LONG)):
        pycbc_programs.write_hashed_bank(folder / f"{name}.hdf", np.array(rows, TEMPLATE))
    write_injections(injections := folder / "injections.hdf")
    glitches = {"H1": [(BLIP - START, 14, 45, 1.2), (GATED - START, 900, 60, 1)], "L1": []}
    (folder / "frames").mkdir()
    for seed, ifo in enumerate(glitches):
        strain = noise(psd, END - START, seed, glitches[ifo])
        channel = f"{ifo}:STRAIN"
        frames = pycbc_programs.write_frames(folder / "frames", channel, START, strain, RATE)
        for part in ("short", "long"):
            bank, out = folder / f"bank-{part}.hdf", folder / f"{ifo}-INSPIRAL_{part.upper()}.hdf"
            inspiral(bank, frames, channel, (START, END), out, injections)
        merge(folder.glob(f"{ifo}-INSPIRAL*"), folder / "bank.hdf", folder / f"{ifo}-MERGED.hdf")
        if ifo == "H1":
            series = TimeSeries(strain, 1 / RATE, epoch=START)
            InjectionSet(str(injections)).apply(series, ifo)
            pycbc_programs.write_frames(folder / "injected", channel, START, series.numpy(), RATE)


def merge(files, bank, out):
    options = {"trigger-files": sorted(files), "bank-file": bank, "output-file": out}
    pycbc("pycbc_coinc_mergetrigs", options)
    return out


def assert_same_copies(folder, reference):
    for path in reference.glob("triggers/*"):
        ours, theirs = columns(folder / "triggers" / path.name), columns(path)
        assert ours.keys() == theirs.keys() >= {"svd_rank_odds"}
        for name in ours:
            np.testing.assert_array_equal(ours[name], theirs[name], name)


def results_for(model, stretch, templates, rows, times, snr):
    nothing = np.full(len(templates), ""), np.zeros(len(templates))
    triggers = np.zeros(len(times), TRIGGER)
    triggers["time"], triggers["template"], triggers["snr"] = times, rows, snr
    triggers["reduced_chisq"] = 1
    reranker = Reranker(model, SearchBank(None, templates, *nothing, None))
    return reranker.run(triggers, NO_GATES, lambda spans: iter([stretch] * len(spans)))
