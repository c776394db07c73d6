"""Fit, smooth and rank a finished study's triggers with PyCBC's own programs."""

import tempfile
import warnings
from functools import partial
from pathlib import Path

import h5py
import numpy as np
from pycbc.events import ranking, stat

from campaign.io.bank_files import read_bank
from campaign.numerics.arrays import Array
from campaign.study.summary.bank_search import BankSearch
from campaign.study.summary.events import FOLDS, BankEvents, Events, Ranks
from campaign.times import SECONDS_PER_DAY
from tests.helpers import pycbc_programs
from tests.helpers.jobs import Job, run_jobs
from tests.helpers.studies import finished_study

Triggers = dict[str, Array]
IFO, RANKING, FIT_FROM = "H1", "newsnr_sgveto", 6
_REPEATS = 100  # of a trigger of weight 1. With fewer, rounding the noise's weights moves a share.
# Each χ², with the names of our forms that PyCBC must reproduce: without and with the prior.
COMPARED = {"sg": ("fits", "fits_prior"), "generic": ("fits_sg", "fits_prior_sg")}


def pycbc_columns(events: Events, statistic: str) -> Triggers:
    """Return the triggers as PyCBC stores them. It has one veto, so two are folded into it."""
    table = events.table
    lowering = [np.maximum(table[f"chisq_r_{name}"] / 4, 1) for name in {"sg", statistic}]
    return {
        "snr": table["snr"],
        "chisq": table["chisq_r_power"] * table["dof_power"],
        "chisq_dof": (table["dof_power"] + 2) // 2,
        "sg_chisq": 4 * np.prod(lowering, axis=0),
        "template_id": table["template"],
    }


def background(events: BankEvents, statistic: str, fold: int, *, pooled: bool) -> Triggers:
    """Return the triggers of the glitches and the noise outside ``fold``, each of weight 1.

    PyCBC takes no weights, so a trigger is repeated in proportion to its own. If ``pooled``, the
    noise's templates come from all draws, as in our fits; otherwise each draw keeps its own.
    """
    rng, parts = np.random.default_rng(fold), []
    for part in (events.glitches, events.noise):
        columns, event = pycbc_columns(part, statistic), part.event_of_row
        weights = _REPEATS * part.stands_for[event] * (part.fold[event] != fold)
        is_fitted = ranking.get_newsnr_sgveto(columns) >= FIT_FROM
        repeats = np.floor(weights * is_fitted + rng.random(len(event))).astype(int)
        parts.append({name: values.repeat(repeats) for name, values in columns.items()})
    if pooled:
        snr, noise = columns["snr"].astype(float), parts[1]
        probabilities = weights * np.exp(snr**2 / 2) * (snr >= 5) * (snr < 7.5)
        noise["template_id"] = rng.choice(
            columns["template_id"], len(noise["snr"]), p=probabilities / probabilities.sum()
        )
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def write_merged(path: Path, triggers: Triggers, bank: Path, seconds: float) -> None:
    """Write the triggers as pycbc_coinc_mergetrigs would: in the order of the templates' hashes."""
    with h5py.File(bank) as file:
        place = file["template_hash"][()].argsort().argsort()
    order = place[triggers["template_id"]].argsort()
    edges = place[triggers["template_id"]][order].searchsorted(np.arange(len(place) + 1))
    with h5py.File(path, "w") as file:
        group = file.create_group(IFO)
        for name, values in triggers.items():
            group[name] = values[order]
        group["end_time"], group["sigmasq"] = np.arange(len(order)) + 0.5, np.ones(len(order))
        group["template_boundaries"] = edges[place]
        regions = [group["sigmasq"].regionref[edges[n] : edges[n + 1]] for n in place]
        group.create_dataset("sigmasq_template", data=regions, dtype=h5py.regionref_dtype)
        group["search/start_time"], group["search/end_time"] = [0.0], [seconds]


def fit(triggers: Triggers, bank: Path, seconds: float, path: Path) -> None:
    merged, each = path.with_suffix(".triggers.hdf"), path.with_suffix(".each.hdf")
    write_merged(merged, triggers, bank, seconds)
    pycbc_programs.fit_by_template(merged, bank, IFO, FIT_FROM, each)
    pycbc_programs.smooth_fits(each, bank, "smooth_tophat", path)


def pycbc_ranks(
    bank: BankSearch, templates: Array, statistic: str, *, pooled: bool
) -> tuple[Ranks, Ranks]:
    """Return every event's rank by PyCBC's fitted rate: without the signal prior, and with it."""
    seconds = bank.study.background_days * SECONDS_PER_DAY
    with tempfile.TemporaryDirectory() as scratch:
        bank_file = Path(scratch, "bank.hdf")
        pycbc_programs.write_hashed_bank(bank_file, templates)
        paths = [Path(scratch, f"fits-{fold}.hdf") for fold in range(FOLDS)]
        fitted = (background(bank.events, statistic, f, pooled=pooled) for f in range(FOLDS))
        run_jobs(
            Job(path, partial(fit, triggers, bank_file, seconds))
            for path, triggers in zip(paths, fitted, strict=True)
        )
        features = stat.parse_statistic_feature_options([], ["alpha_below_thresh:6"])
        fits = [stat.ExpFitStatistic(RANKING, [str(p)], [IFO], **features) for p in paths]
    log_prior = np.log(bank.study.templates[bank.bank].prior)
    plain, with_prior = [], []
    for part in bank.events:
        columns, event = pycbc_columns(part, statistic), part.event_of_row
        with warnings.catch_warnings(action="ignore"):
            rates = np.array([one.lognoiserate(columns) for one in fits])
        # A template with no trigger among its neighbours has no fit, and PyCBC no rank for it.
        own = rates[part.fold[event], np.arange(len(event))]
        ranks = np.where(np.isfinite(own), -own, -np.inf)
        plain.append(part.best_of(ranks))
        with_prior.append(part.best_of(ranks + log_prior[columns["template_id"]]))
    return Ranks(*plain), Ranks(*with_prior)


def weekly_shares(folder: Path, statistic: str, *, pooled: bool = True) -> dict[str, float]:
    """Return PyCBC's shares in a campaign's first bank, by the names of our forms."""
    with finished_study(folder) as study:
        bank = BankSearch(study, study.banks[0], ("7",))
        templates = read_bank(folder / "banks" / f"{bank.bank}.hdf")
        rankings = pycbc_ranks(bank, templates, statistic, pooled=pooled)
        shares = [bank.measure(ranks)["7"].share for ranks in rankings]
    pairs = zip(COMPARED[statistic], shares, strict=True)
    return {form: share.interval()["value"] for form, share in pairs if share}
