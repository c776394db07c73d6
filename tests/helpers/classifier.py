"""A classifier on the SNR, every χ², the template and its prior, as a further rival to the odds."""

import warnings
from typing import NamedTuple

import numpy as np
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import KBinsDiscretizer, StandardScaler

from campaign.numerics.arrays import Array
from campaign.study.summary.bank_search import BankSearch
from campaign.study.summary.events import FOLDS, Events, Ranks

_LEAST_SNR = 6  # nothing fainter passes a weekly threshold
# These and the features were chosen on search.yaml with seed 2.
_TREES = {"max_iter": 100, "max_leaf_nodes": 8, "early_stopping": False, "random_state": 0}
_LEVELS = 100  # of each feature; scikit-learn is slow to find its own among weighted rows


class Features(NamedTuple):
    """One row for each trigger, to tell a signal from a glitch, and from Gaussian noise."""

    against_glitches: Array
    against_noise: Array

    @classmethod
    def of(cls, bank: BankSearch, part: Events, names: list[str]) -> "Features":
        table, templates = part.table, bank.study.templates[bank.bank]
        snr, log_prior = table["snr"], np.log(templates.prior[table["template"]])
        coordinates = templates.coordinates[table["template"]]
        columns = [snr, log_prior, coordinates]
        for name in names:
            # Trees cut along one column at a time, so each χ² comes in two ratios to the SNR too.
            chisq = table[f"chisq_r_{name}"]
            columns += [chisq, chisq / snr**2, table[f"rank_{name}"]]
        return cls(
            np.column_stack(columns), np.column_stack([snr**2, log_prior, coordinates[:, 0]])
        )


class Classifier:
    """Boosted trees against the glitches, and a logistic regression against Gaussian noise.

    The noise draws' weights span six decades, and trees that are given them do far worse.
    It learns from every fold but ``left_out``.
    """

    def __init__(self, bank: BankSearch, names: list[str], left_out: int | None = None) -> None:
        def sample(part: Events) -> tuple[Features, Array]:
            event, snr = part.event_of_row, part.table["snr"]
            is_used = (snr >= _LEAST_SNR) & (part.fold[event] != left_out)
            if part is signals:
                is_used &= snr == part.best("snr")[event]
            rows = Features(*(each[is_used] for each in Features.of(bank, part, names)))
            return rows, part.stands_for[event][is_used]

        glitches, noise, _, signals = bank.tuner.triggers.events
        signal_rows, volumes = sample(signals)
        levels = KBinsDiscretizer(_LEVELS, encode="ordinal", quantile_method="linear")
        self.trees = make_pipeline(levels, HistGradientBoostingClassifier(**_TREES))
        self.regression = make_pipeline(StandardScaler(), LogisticRegression(C=1e4))
        for number, (model, part) in enumerate([(self.trees, glitches), (self.regression, noise)]):
            rows, weights = sample(part)
            is_signal = np.repeat([False, True], [len(weights), len(volumes)])
            weighting = {f"{model.steps[-1][0]}__sample_weight": np.r_[weights, volumes]}
            with warnings.catch_warnings(action="ignore", category=UserWarning):  # of tied levels
                model.fit(np.r_[rows[number], signal_rows[number]], is_signal, **weighting)

    def log_odds(self, rows: Features) -> Array:
        """Return ln of the signals' density over that of the glitches and the noise together."""
        against_glitches = self.trees.decision_function(rows.against_glitches)
        against_noise = self.regression.decision_function(rows.against_noise)
        return np.asarray(-np.logaddexp(-against_glitches, -against_noise))


def classifier_ranks(bank: BankSearch, teacher: BankSearch | None = None) -> Ranks:
    """Return each event's rank by trees that never saw it."""
    known = (teacher or bank).study.statistics
    names = [one.name for one in bank.study.declarations if one.is_chisq and one.name in known]
    by_fold = (
        [Classifier(teacher, names)] * FOLDS
        if teacher
        else [Classifier(bank, names, fold) for fold in range(FOLDS)]
    )
    best = []
    for part in bank.events:
        rows, ranks = Features.of(bank, part, names), np.full(len(part.table), -np.inf)
        folds = np.where(part.table["snr"] >= _LEAST_SNR, part.fold[part.event_of_row], -1)
        for fold in np.unique(folds[folds >= 0]):
            ours = folds == fold
            ranks[ours] = by_fold[fold].log_odds(Features(*(each[ours] for each in rows)))
        best.append(part.best_of(ranks))
    return Ranks(*best)
