"""Gaussian noise, against which every other hypothesis is measured."""

from dataclasses import dataclass

from campaign.odds.hypothesis import Hypothesis, View


@dataclass(frozen=True)
class GaussianNoise(Hypothesis):
    name, kind = "gaussian_noise", "noise"
    in_rerank = False  # a search's own rank has weighed it already

    def log_ratio(self, view: View) -> float:
        return 0.0
