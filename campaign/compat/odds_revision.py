"""No code gives the ranks of earlier odds any more, so a plan says which odds its shards hold.

Ranks of two kinds are then never mixed. Revision 0 took the noise as steady, and its reranking did
not inpaint gates. Revision 1 took a window's merger to lie at the trigger, and had no fit test for
short signals. Revision 2 did not expect fast scattering.
"""

from collections.abc import Mapping
from typing import Any

from campaign.config.schema import Config
from campaign.errors import CampaignError
from campaign.odds.constants import OddsConstants

# Raise the first when a change alters the ranks of ``statistics.odds.method: mixture`` in windows.
# Give the second the same number if it alters those of a search's triggers too.
ODDS_REVISION = 3
RERANK_REVISION = 3
RECORDED_BY_SCANS = 3  # an earlier scan's plan does not say which revision it has
_CONSTANTS_SINCE = {"family_fit": 2, "fast_scattering": 3}
EARLIER_ODDS_KEPT = (
    "note: this campaign has an earlier release's odds. For today's, delete its shards folder."
)
EARLIER_BACKGROUND = (
    "this scan counted its false alarms with an earlier release's odds, so their rate is only "
    "approximate. Delete its shards folder and run it again."
)
_PLANNED_EARLIER = (
    "this campaign was planned with an earlier release's odds, which its shards must not mix with "
    "today's. Give its config.yaml to 'svdchisq run' or 'svdchisq dag' again."
)


def known_to(revision: int, constants: Mapping[str, object]) -> dict[str, object]:
    """Return those of these named constants that a revision has."""
    later = {name for name, since in _CONSTANTS_SINCE.items() if since > revision}
    return {name: value for name, value in constants.items() if name not in later}


def constants_in(revision: int, constants: OddsConstants) -> list[object]:
    """Return the values of the constants that this revision has, as its fingerprints hold them."""
    return list(known_to(revision, constants._asdict()).values())


def has_earlier_odds(config: Config, facts: Mapping[str, Any]) -> bool:
    """Say whether a study or a scan with these planned facts ranked by odds other than today's."""
    is_mixture = config.statistics.odds.method == "mixture"
    return is_mixture and facts.get("odds_revision", 0) != ODDS_REVISION


def refuse_earlier_odds(config: Config, facts: Mapping[str, Any]) -> None:
    if has_earlier_odds(config, facts):
        raise CampaignError(_PLANNED_EARLIER)


def refuse_earlier_reranking(facts: Mapping[str, Any]) -> None:
    if facts.get("odds_revision", 0) != RERANK_REVISION:
        raise CampaignError(_PLANNED_EARLIER)
