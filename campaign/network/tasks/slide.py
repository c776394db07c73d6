"""Slide the anchors of a group of shards along one shard's strain, in both directions."""

import numpy as np

from campaign.network.planned import PlannedNetwork
from campaign.network.records import Anchor, Searched, read_anchors
from campaign.network.slides import LEAST_SLIDE, SLID, Effort, Slides, steps_a_second
from campaign.numerics.arrays import Array
from campaign.progress import Tally
from campaign.seeds import generator
from campaign.workflow.graph import Task

# So many of a whole scan's best pairs are ranked in each direction, within limits for each second.
# A likely merger gets a part of that, and at least one.
_RANKED, _A_SECOND = 400, (0.005, 0.1)
_A_MERGERS_PART = 1 / 8
_LIKELY_MERGER = 7  # ln O; Gaussian noise reaches it about once a day


def run(planned: PlannedNetwork, task: Task) -> None:
    """The shard's own tables are passed on, so that the merge needs none of its strain."""
    pairing, rate = planned.pairing, steps_a_second(planned.ifos)
    anchors, mergers, seconds = _group(planned, task)
    a_second = float(np.clip(_RANKED / max(planned.coincident_seconds, 1), *_A_SECOND))
    of_merger = a_second * min(_A_MERGERS_PART, 1 / max(len(mergers), 1))
    effort = Effort(a_second, max(of_merger, 1 / max(seconds, 1)))
    rows = [np.zeros(0, SLID)]
    with planned.read(f"search-{task.name}") as own, planned.write(task) as file:
        stored = [list(own.get(f"strain/{ifo}", {}).values()) for ifo in planned.ifos]
        tally = Tally(sum(map(len, stored)), "blocks")
        for side, groups in enumerate(stored):
            slides = Slides(pairing, anchors[1 - side], seconds, mergers, rate)
            for group in groups:
                partner = pairing.partner(side, Searched.read(group))
                rng = generator(planned.config.seed, "slides", group.name)
                rows.append(slides.along(partner, group["coincident"][()], effort, rng))
                tally.add()
        for name, item in own["tables"].items():
            own.copy(item, file, name)
        file["slides"] = np.concatenate(rows)
        live = int(own.attrs["coincident_seconds"])
        file.attrs["coincident_seconds"] = live
        file.attrs["background_seconds"] = live * max(seconds - 2 * LEAST_SLIDE, 0) * rate


def _group(planned: PlannedNetwork, task: Task) -> tuple[list[list[Anchor]], Array, int]:
    """Return each detector's anchors, the likely mergers' times, and the coincident seconds."""
    anchors: list[list[Anchor]] = [[], []]
    mergers, seconds = [], 0
    for name in task.needs:
        with planned.read(name) as file:
            for own, ifo in zip(anchors, planned.ifos, strict=True):
                own.extend(read_anchors(file[f"anchors/{ifo}"]))
            pairs = file["tables/pairs"][()]
            mergers.append(pairs["gps"][pairs["log_odds"] > _LIKELY_MERGER])
            seconds += int(file.attrs["coincident_seconds"])
    return anchors, np.concatenate(mergers), seconds
