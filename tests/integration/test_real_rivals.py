"""The fitted rivals on the real blips, from their file to the report, beside PyCBC's programs."""

import csv
import multiprocessing

import pytest

from campaign.study.summary.bank_search import BankSearch
from tests.helpers import template_fits
from tests.helpers.classifier import classifier_ranks
from tests.helpers.studies import finished_study
from tests.support import ROOT, run, settings, summary

BANK = "30-250"


@pytest.fixture(scope="module")
def blips(data, tmp_path_factory):
    """The search model's study, with the heavy part of its bank and cheaper injections."""
    out = tmp_path_factory.mktemp("blips")
    values = settings(
        ifo="L1",
        catalog__classes=["Blip_Low_Frequency"],
        strain__source="snippets",
        strain__paths=str(data / "snippets" / "L1-O3a-low-frequency-blips.h5"),
        noise_curve__path=str(data / "asd" / "L1-O3a-2019-04-29.txt"),
        basis__training_size=100,
        banks__mass_bins=[[30, 250]],
        injections__per_bin=2000,
        injections__approximant="IMRPhenomD",
        injections__precessing=False,
        quiet_times=0,
        unlisted_glitches=0,
        safety__per_population=0,
        summary={"bootstrap": 50, "live_time_days": 87},
        shards=4,
    )
    run(out, *values, "--workers", 2, config=ROOT / "configs" / "search.yaml", until="report")
    return out


def weekly_rows(path):
    with path.open() as file:
        return [row for row in csv.DictReader(file) if row["days"] == "7"]


@pytest.mark.parametrize("statistic", template_fits.COMPARED)
def test_our_fits_give_the_share_of_pycbcs_own_programs(blips, statistic):
    multiprocessing.set_forkserver_preload(["pycbc.events", "pycbc.io"])
    rows = weekly_rows(blips / "tables" / "share_fitted.csv")
    ours = {row["form"]: float(row["value"]) for row in rows if row["statistic"] == statistic}
    theirs = template_fits.weekly_shares(blips, statistic)
    assert len(theirs) == 2
    assert {form: ours[form] for form in theirs} == pytest.approx(theirs, abs=0.03)


def test_no_tuned_rival_is_below_its_untuned_form(blips):
    rows = weekly_rows(blips / "tables" / "share.csv")
    shares = {row["statistic"]: float(row["value"]) for row in rows}
    gains = [
        shares[f"{name} (tuned)"] - shares[name] for name in shares if f"{name} (tuned)" in shares
    ]
    assert len(gains) == 6
    assert min(gains) > 0.1


def test_the_classifier_lies_between_the_papers_rank_and_the_ceiling(blips):
    with finished_study(blips) as study:
        bank = BankSearch(study, BANK, ("7",))
        share = bank.measure(classifier_ranks(bank))["7"].share.interval()["value"]
    weekly = summary(blips)["search_headline"]["7"]
    assert weekly["mean"]["generic"]["high"] < share < weekly["ceiling"]["value"]
