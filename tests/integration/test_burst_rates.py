"""Scans teach the odds how often faint transients come."""

import numpy as np
import pytest

from campaign.model.burst_rates import Scanned, learnt_rates
from campaign.model.scanned_bursts import read_scan
from campaign.odds.constants import USUAL
from campaign.odds.runs import RARE_BURSTS
from campaign.scan.transients import TRANSIENT
from campaign.study.loading import open_model
from tests.support import modified, redone, run, settings, table

DAY = 86400


def arches(a_day, days, least_snr):
    """A scan of transients at 30 Hz, of which so many a day are above SNR 4."""
    snr = 4 / np.random.default_rng(0).random(a_day * days) ** (1 / 3)
    listed = np.array([(0, value, 30, 0.125) for value in snr[snr >= least_snr]], TRANSIENT)
    return Scanned(listed, days * DAY, least_snr)


@pytest.mark.parametrize("least_snr", [5.5, 6.5, 9])
def test_a_long_scan_gives_the_true_rate_whatever_snr_it_lists_from(least_snr):
    rates = np.array(learnt_rates([arches(3000, 20, least_snr)], USUAL.bursts.a_day))
    assert (rates - RARE_BURSTS).sum() == pytest.approx(3000, rel=0.05)
    assert np.unravel_index(rates.argmax(), rates.shape) == (6, 0)
    assert rates.min() == pytest.approx(RARE_BURSTS)


def test_a_scan_that_lists_no_faint_transient_teaches_nothing():
    rates = learnt_rates([arches(3000, 1, 15)], USUAL.bursts.a_day)
    np.testing.assert_allclose(rates, USUAL.bursts.a_day)


def test_a_study_takes_the_rates_into_its_model_and_scores_again(finished, scanned):
    before, earlier = modified(finished), table(finished, "quiet")["log_burst"]
    run(finished, *settings(statistics__odds__scans=str(scanned)))
    expected = learnt_rates([read_scan(scanned, "H1")], USUAL.bursts.a_day)
    assert expected != USUAL.bursts.a_day
    for path in (finished, finished / "model.h5"):
        assert open_model(path).constants.bursts.a_day == expected
    assert str(scanned).encode() not in (finished / "model.h5").read_bytes()
    assert not any(name.startswith(("bank", "basis")) for name in redone(finished, before))
    assert (table(finished, "quiet")["log_burst"] != earlier).all()


def test_only_a_scan_of_the_same_detector_is_taken(tiny, scanned, tmp_path):
    for folder, ifo, cause in ((tiny, "H1", "one detector's scan"), (scanned, "L1", "not L1")):
        refused = run(
            tmp_path / ifo, *settings(statistics__odds__scans=str(folder), ifo=ifo), ok=False
        )
        assert str(folder) in refused.stderr
        assert cause in refused.stderr
