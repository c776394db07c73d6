"""Test the triggers of one span of time, from all the files that have some there."""

from pathlib import Path

import numpy as np

from campaign.io.bank_files import read_search_bank
from campaign.io.strain import formats
from campaign.io.strain.archive import StrainFile
from campaign.rerank.planned import PlannedRerank
from campaign.rerank.reranker import Reranker
from campaign.rerank.strain import SearchStrain
from campaign.rerank.template_lookup import read_triggers
from campaign.rerank.trigger_files import open_triggers
from campaign.workflow import seals
from campaign.workflow.graph import Task


def run(planned: PlannedRerank, task: Task) -> None:
    graph = planned.graph
    settings, model = planned.settings, planned.model
    bank = read_search_bank(planned.path(settings.bank))
    span = int(task.name), int(task.name) + planned.shard_seconds
    parts, rows, gates, autogating = [], {}, [], None
    for location in (at for _, _, at in task.external if at in planned.trigger_files):
        with open_triggers(planned.path(location), planned.ifo) as file:
            triggers, rows[Path(location).name] = read_triggers(file, bank, span)
            parts.append(triggers)
            gates += file.gates()
            autogating = autogating or file.autogating()
    read = _strain_of(planned, task).read
    triggers = np.concatenate(parts)
    del parts
    reranker = Reranker(model, bank, settings.approximant, planned.made_as)
    results = reranker.run(triggers, gates, read, settings.min_rank, planned.searched, autogating)
    reranker.check_blocks(triggers, results)
    ends = np.cumsum([len(own) for own in rows.values()])
    with seals.write_hdf5(graph.paths(task)[0], task.fingerprint) as output:
        for name, own in zip(rows, np.split(results, ends[:-1]), strict=True):
            output[f"{name}/rows"], output[f"{name}/results"] = rows[name], own


def _strain_of(planned: PlannedRerank, task: Task) -> SearchStrain:
    settings, of_signals = planned.settings, planned.injection_frames
    files = {
        at: StrainFile(start, end, planned.graph.located(at))
        for start, end, at in task.external
        if end
    }
    strain = planned.model.config.strain
    return SearchStrain(
        formats.Request(planned.ifo, settings.channel, strain.require_flags, "rerank.channel"),
        [file for at, file in files.items() if of_signals.get(at, True)],
        [file for at, file in files.items() if at in of_signals] if of_signals else None,
        planned.path(settings.injection_file) if settings.injection_file else None,
        settings,
        strain.high_pass,
    )
