"""Rebuild one of a campaign's events from its staged strain, for `svdchisq inspect`."""

from contextlib import suppress

import numpy as np

from campaign.dsp.conditioning import condition
from campaign.dsp.segment import AnalysisSegment
from campaign.dsp.stretch import Stretch
from campaign.errors import CampaignError
from campaign.numerics.arrays import Array
from campaign.simulation.sites import find_site, signal_at
from campaign.study.events import SiteTable, site_tables
from campaign.study.loading import staged_stretches
from campaign.study.planned import PlannedCampaign
from campaign.times import to_gps
from campaign.workflow.graph import numbered
from campaign.workflow.state import require_done


def rebuild_event(planned: PlannedCampaign, event: str) -> tuple[AnalysisSegment, float, list[str]]:
    """Return the segment, time and banks of an event, given its id or a glitch's GPS time."""
    config, glitches = planned.config, planned.plan["glitches"][()]
    is_glitch_id = event.encode() in glitches["id"]
    if is_glitch_id or not (at_site := _find_site_event(planned, event)):
        index = _find_glitch(glitches, event, config.banks.names[0])
        gps = float(glitches[index]["gps"])
        segment = condition(_stretch_of(planned, index), gps, config, reference=planned.psd)
        return segment, gps, config.banks.names
    table, row = at_site
    stretch, glitch_gps = _stretch_of(planned, row["host"]), float(glitches[row["host"]]["gps"])
    site = find_site(
        stretch, glitch_gps, int(row["number"]), planned.plan["transients"][()], config, planned.psd
    )
    if table.kind == "quiet":
        return site.segment, site.gps, config.banks.names
    signal = signal_at(site, row, table.approximant(config), config)
    banks = [table.name] if table.kind == "injection" else config.banks.names
    return site.segment.plus(signal.whitened), site.gps, banks


def _stretch_of(planned: PlannedCampaign, glitch: int) -> Stretch:
    bounds = planned.plan["bounds"][()]
    shard = int(bounds.searchsorted(glitch, "right")) - 1
    if stage := planned.graph.tasks.get(numbered("stage", shard)):
        require_done(planned.graph, [stage])
    (stretch,) = staged_stretches(planned, shard, np.array([glitch - bounds[shard]]))
    return stretch


def _find_site_event(planned: PlannedCampaign, event: str) -> tuple[SiteTable, np.void] | None:
    number = event.rpartition("-")[2]
    for table in site_tables(planned.config) if number.isdecimal() else ():
        if event == table.event(int(number), 0).id:
            rows = planned.site_events(table.path)
            for row in rows[rows["number"] == int(number)]:
                return table, row
    return None


def _find_glitch(glitches: Array, event: str, some_bank: str) -> int:
    for index in np.flatnonzero(glitches["id"] == event.encode()):
        return int(index)
    with suppress(CampaignError):
        distances = np.abs(glitches["gps"] - to_gps(event))
        if distances.min() < 1:
            return int(distances.argmin())
    examples = f"{glitches['id'][0].decode()} or injection-{some_bank}-0"
    raise CampaignError(
        f"there is no event {event!r}. Give a glitch's GPS time, or an id: {examples}"
    )
