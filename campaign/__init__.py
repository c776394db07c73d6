"""Tell detector glitches from binary black hole mergers with an SVD χ² (arXiv:2507.04628).

The names in ``__all__`` are the whole public API; docs/scoring.md describes it.
"""

from typing import TYPE_CHECKING, Any

from campaign.errors import CampaignError
from campaign.version import __version__

if TYPE_CHECKING:
    from campaign.apply.score import Discriminator

__all__ = ["CampaignError", "Discriminator", "__version__"]


def __getattr__(name: str) -> Any:
    # Imported on use, so that `svdchisq status` never waits for NumPy.
    if name == "Discriminator":
        from campaign.apply.score import Discriminator

        return Discriminator
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
