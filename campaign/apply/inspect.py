"""Rebuild one of a campaign's events from its staged strain, for `svdchisq inspect`."""

from typing import Any

import numpy as np

from campaign.apply.loading import staged_stretches
from campaign.errors import CampaignError
from campaign.filtering.frame import Frame
from campaign.strain.conditioning import condition
from campaign.strain.sites import find_site, signal_at
from campaign.tasks.shard import event_id, hosted_tables
from campaign.workflow.graph import numbered
from campaign.workflow.planned import PlannedCampaign
from campaign.workflow.state import require_done


def revisit(planned: PlannedCampaign, event: str) -> tuple[Frame, float, list[str]]:
    """The frame, time and banks of the event with this id, or of the glitch at this GPS time."""
    config, glitches = planned.config, planned.plan["glitches"][()]
    table, row = _find(planned, glitches, event)
    host = int(row["host"] if table else row)
    bounds = planned.plan["bounds"][()]
    shard = int(bounds.searchsorted(host, "right")) - 1
    require_done(planned.graph, [planned.graph.tasks[numbered("stage", shard)]])
    (stretch,) = staged_stretches(planned, shard, np.array([host - bounds[shard]]))
    gps = float(glitches[host]["gps"])
    if not table:
        return condition(stretch, gps, config), gps, config.banks.names
    site = find_site(stretch, gps, int(row["number"]), planned.plan["transients"][()], config)
    kind, _, name = table.partition("/")
    if kind == "quiet":
        return site.frame, site.gps, config.banks.names
    settings = config.safety.populations[name] if kind == "safety" else config.injections
    signal, _ = signal_at(site, row, settings.approximant, config)
    return site.frame.plus(signal), site.gps, config.banks.names if kind == "safety" else [name]


def _find(planned: PlannedCampaign, glitches: Any, event: str) -> tuple[str, Any]:
    """The hosted table and row; or no table, and the glitch's index."""
    for index in np.flatnonzero(glitches["id"] == event.encode()):
        return "", index
    number = event.rpartition("-")[2]
    for table in hosted_tables(planned):
        if number.isdecimal() and event == event_id(table, int(number)):
            rows = planned.plan[f"hosted/{table}/rows"][()]
            for row in rows[rows["number"] == int(number)]:
                return table, row
    if event.replace(".", "", 1).isdecimal():
        distances = np.abs(glitches["gps"] - float(event))
        if distances.min() < 1:
            return "", distances.argmin()
    examples = f"{glitches['id'][0].decode()} or injection-{planned.config.banks.names[0]}-0"
    raise CampaignError(
        f"there is no event {event!r}. Give a glitch's GPS time, or an id: {examples}"
    )
