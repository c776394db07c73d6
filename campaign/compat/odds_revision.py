"""The odds of the second release took the noise as steady. No code gives those ranks any more.

So a campaign's plan says which odds its shards hold, and ranks of two kinds are never mixed.
The same number marks a reranking whose gates were not yet inpainted, whatever its model's odds.
"""

from collections.abc import Mapping
from typing import Any

from campaign.config.schema import Config
from campaign.errors import CampaignError

# Raise this when a change alters the ranks of ``statistics.odds.method: mixture``.
ODDS_REVISION = 1
EARLIER_ODDS_KEPT = (
    "note: this campaign has an earlier release's odds. For today's, delete its shards folder."
)
_PLANNED_EARLIER = (
    "this campaign was planned with an earlier release's odds, which its shards must not mix with "
    "today's. Give its config.yaml to 'svdchisq run' or 'svdchisq dag' again."
)


def has_earlier_odds(config: Config, facts: Mapping[str, Any]) -> bool:
    """Say whether a study with these planned facts ranked by odds other than today's."""
    is_mixture = config.statistics.odds.method == "mixture"
    return is_mixture and facts.get("odds_revision", 0) != ODDS_REVISION


def refuse_earlier_odds(config: Config, facts: Mapping[str, Any]) -> None:
    if has_earlier_odds(config, facts):
        raise CampaignError(_PLANNED_EARLIER)


def refuse_earlier_reranking(facts: Mapping[str, Any]) -> None:
    if facts.get("odds_revision", 0) != ODDS_REVISION:
        raise CampaignError(_PLANNED_EARLIER)
