"""One small campaign of each kind, from its config to its results. `make test` runs these."""

import numpy as np

from tests.searches import BLIP, INJECTIONS, columns
from tests.support import rows_of, summary, svdchisq, table


def assert_finished(folder):
    assert "tasks are done" in svdchisq("status", folder).stdout


def test_a_study_ranks_signals_above_glitches(tiny):
    assert_finished(tiny)
    assert summary(tiny)["counts"]["glitches"] == {"blip": 12, "tomte": 12}
    glitches, injections = table(tiny, "glitches"), table(tiny, "injections")
    signals = injections[injections["snr"] > 8]
    assert np.median(glitches["snr"]) > 8
    for rank in ("rank_generic", "rank_odds"):
        assert np.quantile(glitches[rank], 0.9) < np.median(signals[rank]), rank
    assert "simulated data" in (tiny / "report.html").read_text()


def test_a_scan_puts_a_merger_first_and_lists_the_glitches(scanned):
    assert_finished(scanned)
    assert rows_of(scanned / "candidates.csv")[0]["known_merger"] == "True"
    assert len(rows_of(scanned / "transients.csv")) > 5
    assert "simulated" in (scanned / "report.html").read_text()


def test_a_network_scan_puts_a_merger_above_every_slide(network):
    assert_finished(network)
    best = rows_of(network / "candidates.csv")[0]
    assert (best["known_merger"], best["ifos"], best["rate_is"]) == ("True", "H1L1", "upper limit")
    assert "simulated" in (network / "report.html").read_text()


def test_reranking_a_pycbc_search_lowers_the_blip_and_no_signal(reranked_search):
    assert_finished(reranked_search)
    jobs = [columns(path) for path in reranked_search.glob("triggers/*")]
    assert len(jobs) == 2
    times, before, after = (
        np.concatenate([job[name] for job in jobs])
        for name in ("end_time", "svd_power_rank", "svd_rank_odds")
    )
    blip = np.abs(times - BLIP) < 0.1
    assert before[blip].max() > 5.5
    assert after[blip].max() < 4
    for name, (_, time, _) in INJECTIONS.items():
        near = np.abs(times - time) < 0.15
        assert after[near].max() > 0.99 * before[near].max() > 8, name
