"""A campaign's merged tables, with one set of bootstrap weights for all that is made of them."""

import h5py
import numpy as np

from campaign.config.schema import Config
from campaign.discriminators.statistic import Declaration
from campaign.filtering.frame import SECONDS_PER_DAY, Array
from campaign.seeds import generator
from campaign.sources.duration_bands import DurationBands
from campaign.summary.roc import Ranked, resample

DAYS_PER_YEAR = 365.25


class Study:
    """
    Parameters
    ----------
    results : the open results.h5.
    volume : surveyed, in Gpc³.
    far_edge : the distance beyond which a tenth of it lies, if the injections are weighted.
    catalogued : each class's number of glitches, whether they were scored or not.
    trained_until : the GPS time of each class's last training glitch.

    Attributes
    ----------
    background_days : the live time that the scored glitches stand for. Those that were trained on,
        skipped or left in a missing shard take their share of it with them.
    class_weights : for each scored glitch, what restores its class's share of the catalogue.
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
        duration_bands: dict[str, DurationBands],
    ) -> None:
        self.config, self.declarations, self.results = config, declarations, results
        self.statistics = [statistic.name for statistic in declarations]
        self.volume, self.trained_until, self.duration_bands = volume, trained_until, duration_bands
        self.far_edge = far_edge
        self.banks, self.classes = config.banks.names, config.class_names
        self.years = config.summary.live_time_days / DAYS_PER_YEAR
        self.glitches, self.injections, self.quiet, self.faint = (
            self._by_bank(results[name][()])
            for name in ("glitches", "injections", "quiet", "faint")
        )
        labels = self.glitches[self.banks[0]]["label"]
        self.members = {name: np.flatnonzero(labels == name.encode()) for name in self.classes}
        no_draws = np.zeros(0, [("bank", "S1")])
        self.noise = self._by_bank(results["noise"][()] if "noise" in results else no_draws)
        scored_share = len(labels) / sum(catalogued.values())
        self.background_days = config.summary.live_time_days * scored_share
        self.window_seconds = config.windows.before + config.windows.after
        self.windows = self.background_days * SECONDS_PER_DAY / self.window_seconds
        self.class_weights = np.ones(len(labels))
        for name, rows in self.members.items():
            self.class_weights[rows] = scored_share * catalogued[name] / max(len(rows), 1)
        # Each class is resampled apart, and each site with all its injections.
        self.glitch_weights = np.empty((1 + config.summary.bootstrap, len(labels)), np.uint8)
        for name, rows in self.members.items():
            self.glitch_weights[:, rows] = self.weights(len(rows), "glitches", name)
        self.site_weights = self.weights(config.injections.per_bin, "sites")
        self.quiet_weights = self.weights(len(self.quiet[self.banks[0]]), "quiet")

    def weights(self, events: int, *names: object) -> Array:
        rng = generator(self.config.seed, "bootstrap", *names)
        return resample(events, self.config.summary.bootstrap, rng)

    def volumes(self, bank: str) -> Array:
        """What each filtered injection counts for. The mean is 1."""
        if not self.config.injections.snr:
            return np.ones(len(self.injections[bank]), np.uint8)
        return self.injections[bank]["weight"] / self._mean_weight(bank)

    def signal_weights(self, bank: str) -> Array:
        """The same in each replicate."""
        return self.site_weights.take(self.injections[bank]["number"], axis=1) * self.volumes(bank)

    def signals(self, bank: str, statistic: str) -> Ranked:
        return Ranked(self.injections[bank][f"rank_{statistic}"], self.signal_weights(bank))

    def background(self, bank: str, statistic: str, label: str | None = None) -> Ranked:
        ranks = self.glitches[bank][f"rank_{statistic}"]
        if label is None:
            return Ranked(ranks, self.glitch_weights)
        rows = self.members[label]
        return Ranked(ranks[rows], self.glitch_weights.take(rows, axis=1))

    def drawn(self, bank: str) -> Array:
        """Injections that had a site, filtered or too faint, in each replicate.

        It is on the scale of ``volumes``: those found, over this, are the share of the shell seen.
        """
        numbers = np.concatenate([self.injections[bank]["number"], self.faint[bank]["number"]])
        return self.site_weights.take(numbers, axis=1).sum(axis=1) / self._mean_weight(bank)

    def _mean_weight(self, bank: str) -> float:
        rows = self.injections[bank]
        return float(rows["weight"].mean()) if self.config.injections.snr and len(rows) else 1

    def _by_bank(self, table: Array) -> dict[str, Array]:
        return {name: table[table["bank"] == name.encode()] for name in self.banks}
