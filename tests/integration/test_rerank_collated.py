"""PyCBC Live's triggers get the same ranks after pycbc_live_collate_triggers has rewritten them."""

import h5py
import numpy as np
from pycbc.strain import detect_loud_glitches
from pycbc.types import TimeSeries

from campaign.io.bank_files import PARAMETERS
from campaign.rerank.config import InjectionOptions
from campaign.rerank.copies import Layout
from campaign.rerank.one_file import Search, rerank
from campaign.rerank.status import Status
from campaign.signals.waveforms import TEMPLATE
from tests.helpers import pycbc_programs
from tests.searches import RATE, START, columns, noise, pycbc

SECONDS, THRESHOLD = 96, 25
TEMPLATES = np.array([(36, 30, 0, 0), (60, 50, 0.2, 0.1)], TEMPLATE)
GATED, UNGATED = 40.3, 70.6  # seconds into the strain


def write_live(path, times, gates):
    """PyCBC Live needs a stream of frames, so its file is written as its source does."""
    rows = np.arange(len(times)) % len(TEMPLATES)
    ones = np.ones(len(times), np.float32)
    values = {
        **{name: TEMPLATES[name][rows] for name in PARAMETERS if name in TEMPLATE.names},
        **dict.fromkeys(("coa_phase", "sg_chisq", "template_duration", "sigmasq"), ones),
        "end_time": times,
        "snr": 3 * ones,
        "chisq": 1.25 * ones,
        "chisq_dof": np.full(len(times), 30, np.uint32),
        "template_id": rows,
        "approximant": np.full(len(times), b"IMRPhenomD"),
        "gates": np.rec.fromrecords(gates, names="center_time,zero_half_width,taper_width"),
    }
    with h5py.File(path, "w") as file:
        file.attrs["num_live_detectors"] = 1
        file.attrs["command_line"] = [
            *("pycbc_live", "--sample-rate", str(RATE), "--autogating-width=0.125"),
            *("--autogating-threshold", str(THRESHOLD), "--autogating-pad", "0.5"),
        ]
        for name, column in values.items():
            file[f"H1/{name}"] = column


def test_a_collated_file_gets_the_ranks_of_the_original(model, psd, tmp_path):
    strain = noise(psd, SECONDS, 1, [(GATED, 200, 60, 1), (UNGATED, 30, 60, 1)])
    frames = pycbc_programs.write_frames(tmp_path / "frames", "H1:STRAIN", START, strain, RATE)
    series = TimeSeries(strain, 1 / RATE, epoch=START).highpass_fir(15, 512)
    options = {"psd_duration": 2, "psd_stride": 1, "low_freq_cutoff": 20, "cluster_window": 1}
    (gated,) = map(float, detect_loud_glitches(series, threshold=THRESHOLD, **options))
    # They are too few for their made-up SNRs to be held against ours.
    times = START + np.array([GATED - 0.6, GATED, GATED + 0.7, 55.2, UNGATED])
    live, collated = tmp_path / f"H1-Live-{START + 16}-64.hdf", tmp_path / "collated.hdf"
    write_live(live, times, [(gated, 0.125, 0.25)])
    pycbc_programs.write_hashed_bank(bank := tmp_path / "bank.hdf", TEMPLATES)
    words = "--trigger-directory", tmp_path, "--file-identifier", "H1-Live", "--ifos", "H1"
    span = "--gps-start-time", START, "--gps-end-time", START + SECONDS
    files = "--bank-file", bank, "--output-file", collated
    pycbc("pycbc_live_collate_triggers", [*words, *span, *files])
    assert "gates" not in columns(collated)
    assert (columns(collated)["chisq"] == 1.25 * 58).all()

    def reranked(triggers):
        idle = InjectionOptions(injection_f_ref=20)
        search = Search(triggers, bank, list(map(str, frames)), injection_options=idle)
        _, notes = rerank(model, search, tmp_path / "out.h5", Layout())
        assert "--injection-f-ref did nothing, since there is no --injection-file" in notes
        found = columns(tmp_path / "out.h5")
        order = found["end_time"].argsort()
        return {name: found[name][order] for name in found if name.startswith("svd_")}

    expected, found = reranked(live), reranked(collated)
    assert expected["svd_status"].tolist() == [0, Status.ZEROED, 0, 0, 0]
    for name in ("svd_status", "svd_power_rank", "svd_chisq", "svd_rank", "svd_rank_odds"):
        np.testing.assert_allclose(found[name], expected[name], 0.02, err_msg=name)
