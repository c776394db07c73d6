"""Tell detector glitches from binary black hole mergers with an SVD χ² (arXiv:2507.04628).

The names in ``__all__`` are the whole public API. docs/vet.md, docs/score.md, docs/catalogue.md and
docs/own-statistics.md describe it.
"""

import importlib
from typing import TYPE_CHECKING

from campaign.errors import CampaignError
from campaign.version import __version__

if TYPE_CHECKING:
    from campaign.chisq.candidate import Candidate
    from campaign.chisq.statistic import ChiSquared, Statistic
    from campaign.results import open_results
    from campaign.score.discriminator import Discriminator
    from campaign.vet.vetting import vet_candidate

__all__ = [
    "CampaignError",
    "Candidate",
    "ChiSquared",
    "Discriminator",
    "Statistic",
    "__version__",
    "open_results",
    "vet_candidate",
]

# Imported on use, so that `svdchisq status` never waits for NumPy.
_MODULES = {
    "Candidate": "campaign.chisq.candidate",
    "ChiSquared": "campaign.chisq.statistic",
    "Discriminator": "campaign.score.discriminator",
    "Statistic": "campaign.chisq.statistic",
    "open_results": "campaign.results",
    "vet_candidate": "campaign.vet.vetting",
}


def __getattr__(name: str) -> object:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(_MODULES[name]), name)
