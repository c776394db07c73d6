"""Write one trigger file's copy, from the shards that tested its triggers."""

from bisect import bisect_left
from functools import partial

import numpy as np

from campaign.errors import CampaignError
from campaign.io import storage
from campaign.numerics.arrays import Array
from campaign.rerank.block_tester import result_dtype
from campaign.rerank.copies import Layout, write_copy
from campaign.rerank.planned import PlannedRerank
from campaign.rerank.template_lookup import names_rows_alone
from campaign.rerank.trigger_files import open_triggers
from campaign.workflow import seals
from campaign.workflow.graph import Task


def run(planned: PlannedRerank, task: Task) -> None:
    graph = planned.graph
    settings, location = planned.settings, task.external[0][2]
    record, copy = graph.paths(task)
    layout = Layout(settings.rank_by, settings.as_sg_chisq)
    with open_triggers(planned.path(location), planned.ifo) as file, storage.atomic(copy) as draft:
        tally = write_copy(file, draft, planned.model, layout, partial(_gather, planned, task))
        if names_rows_alone(file):
            tally.require_same_bank(location, settings.bank)
    remedy = "set rerank.injection_file and its options, or rerank.injection_frame_files"
    tally.require_reproduced(location, settings.max_unreproduced, remedy)
    with seals.write_hdf5(record, task.fingerprint, [copy]) as output:
        output["counts"] = np.array(list(tally.counts.items()), int).reshape(-1, 2)


def _gather(planned: PlannedRerank, task: Task, rows: slice) -> Array:
    graph, found = planned.graph, 0
    results = np.zeros(rows.stop - rows.start, result_dtype(planned.model))
    for shard in map(graph.task, task.needs):
        with seals.read_hdf5(graph.paths(shard)[0], shard.fingerprint) as file:
            own = file[task.name]
            places = own["rows"]
            inside = slice(bisect_left(places, rows.start), bisect_left(places, rows.stop))
            results[places[inside] - rows.start] = own["results"][inside]
            found += inside.stop - inside.start
    if found != len(results):
        raise CampaignError(f"{task.name} changed after it was planned. Run the campaign again.")
    return results
