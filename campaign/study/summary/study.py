"""A campaign's merged tables, with one set of bootstrap draws for all that is made of them."""

from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import h5py
import numpy as np

from campaign.chisq.statistic import Declaration
from campaign.config.schema import Config
from campaign.numerics.arrays import Array
from campaign.seeds import generator
from campaign.signals.duration_bands import DurationBands, duration_bands
from campaign.signals.fit_coordinates import fit_coordinates
from campaign.study.summary.bootstrap import Draws
from campaign.study.summary.columns import ColumnStore
from campaign.study.summary.roc import Ranked
from campaign.times import SECONDS_PER_DAY

DAYS_PER_YEAR = 365.25


class BankTemplates(NamedTuple):
    """What the rivals may know of each template: its ``fit_coordinates`` and the odds' prior."""

    coordinates: Array
    prior: Array
    bands: DurationBands

    @classmethod
    def of(cls, templates: Array, prior: Array, f_low: float) -> "BankTemplates":
        return cls(fit_coordinates(templates), prior, duration_bands(templates, f_low))


class Study:
    """The tables by bank, and the bootstrap draws that pair every statistic's results.

    Parameters
    ----------
    results : the open results.h5.
    volume : surveyed, in Gpc³.
    far_edge : the distance beyond which a tenth of it lies, if the injections are weighted.
    catalogued : each class's number of glitches, whether they were scored or not.
    trained_until : the GPS time of each class's last training glitch.
    scratch : a folder with room for a copy of the tables.

    Attributes
    ----------
    background_days : the live time that the scored glitches stand for. Those that were trained on,
        skipped or left in a missing shard take their part of it with them.
    class_weights : for each scored glitch, what restores its class's fraction of the catalogue.
    glitch_windows, injection_windows : the triggers that a search would have of each. In a campaign
        that tiled no windows, they are those of the paper's window.
    windows : how many trigger windows that time holds.
    """

    def __init__(
        self,
        config: Config,
        declarations: list[Declaration],
        results: h5py.File,
        volume: float,
        far_edge: float | None,
        catalogued: dict[str, int],
        trained_until: dict[str, float],
        templates: dict[str, BankTemplates],
        scratch: Path | None = None,
    ) -> None:
        self.config, self.declarations, self.results = config, declarations, results
        self.statistics = [statistic.name for statistic in declarations]
        self.volume, self.trained_until, self.templates = volume, trained_until, templates
        self.far_edge = far_edge
        self.banks, self.classes = config.banks.names, config.class_names
        self.years = config.summary.live_time_days / DAYS_PER_YEAR
        store = ColumnStore(scratch)
        self.glitches, self.injections, self.quiet, self.faint = (
            store.by_bank(results[name], self.banks)
            for name in ("glitches", "injections", "quiet", "faint")
        )
        labels = self.glitches[self.banks[0]]["label"]
        self.members = {name: np.flatnonzero(labels == name.encode()) for name in self.classes}
        absent = np.zeros(0, [("bank", "S1")])
        self.noise, self.unlisted = (
            store.by_bank(results.get(name, absent), self.banks) for name in ("noise", "unlisted")
        )
        self.glitch_windows, self.injection_windows = self.glitches, self.injections
        if "glitch_windows" in results:
            self.glitch_windows = store.by_bank(results["glitch_windows"], self.banks)
            self.injection_windows = store.by_bank(results["injection_windows"], self.banks)
        scored_fraction = len(labels) / sum(catalogued.values())
        self.background_days = config.summary.live_time_days * scored_fraction
        self.window_seconds = config.windows.before + config.windows.after
        self.windows = self.background_days * SECONDS_PER_DAY / self.window_seconds
        self.class_weights = np.ones(len(labels))
        for name, rows in self.members.items():
            self.class_weights[rows] = scored_fraction * catalogued[name] / max(len(rows), 1)
        # Each class is resampled apart, and each site with all its injections.
        self.draws = lru_cache(8)(self._draws)
        by_class = [self.draws(len(rows), "glitches", name) for name, rows in self.members.items()]
        self.glitch_draws = Draws.joined(by_class, list(self.members.values()))
        self.site_draws = self.draws(config.injections.per_bin, "sites")
        self.quiet_draws = self.draws(len(self.quiet[self.banks[0]]), "quiet")

    def _draws(self, events: int, *names: object) -> Draws:
        rng = generator(self.config.seed, "bootstrap", *names)
        return Draws.make(events, self.config.summary.bootstrap, rng)

    def volumes(self, bank: str) -> Array:
        """Return what each filtered injection counts for. The mean is 1."""
        if not self.config.injections.snr_range:
            return np.ones(len(self.injections[bank]), np.uint8)
        return self.injections[bank]["weight"] / self._mean_weight(bank)

    def signal_draws(self, bank: str) -> Draws:
        return self.site_draws.of(self.injections[bank]["number"])

    def signals(self, bank: str, statistic: str) -> Ranked:
        ranks = self.injections[bank][f"rank_{statistic}"]
        return self.signal_draws(bank).ranked(ranks, self.volumes(bank))

    def background(self, bank: str, statistic: str, label: str | None = None) -> Ranked:
        ranks = self.glitches[bank][f"rank_{statistic}"]
        if label is None:
            return self.glitch_draws.ranked(ranks)
        rows = self.members[label]
        return self.glitch_draws.of(rows).ranked(ranks[rows])

    def drawn(self, bank: str) -> Array:
        """Return each replicate's count of the injections that had a site, filtered or too faint.

        It is on the scale of ``volumes``: dividing by it gives the fraction of the shell found.
        """
        numbers = np.concatenate([self.injections[bank]["number"], self.faint[bank]["number"]])
        return self.site_draws.of(numbers).sums() / self._mean_weight(bank)

    def _mean_weight(self, bank: str) -> float:
        rows = self.injections[bank]
        return float(rows["weight"].mean()) if self.config.injections.snr_range and len(rows) else 1
