"""What the merges of one detector and of a network share: long tables, and the live time."""

from collections import Counter
from collections.abc import Iterator
from math import ceil, floor

import h5py
import numpy as np
from igwn_segments import segment, segmentlist

from campaign.dsp.stretch import NO_DATA
from campaign.io.segments import without
from campaign.numerics.arrays import Array
from campaign.scan.schema import SPAN
from campaign.workflow.graph import Graph, Task
from campaign.workflow.state import output_state, require_done

_ROWS_AT_ONCE = 50_000
_NOT_DONE = "its shard is not done"


def shards_to_merge(graph: Graph, kind: str, *, partial: bool) -> tuple[list[Task], list[str]]:
    """Return the shards that are done, and the names of the rest. Only ``partial`` allows any."""
    shards = graph.of_kind(kind)
    whole = [s for s in shards if output_state(graph, s).name == "done"] if partial else shards
    if not partial or not whole:
        require_done(graph, shards, "Run the campaign again, or go on without them: --partial.")
    done = {shard.id for shard in whole}
    return whole, [shard.id for shard in shards if shard.id not in done]


def append(results: h5py.File, name: str, rows: Array) -> None:
    if name not in results:
        results.create_dataset(name, (0,), rows.dtype, maxshape=(None,), chunks=(256,))
    table = results[name]
    table.resize((len(table) + len(rows),))
    table[len(table) - len(rows) :] = rows


def in_parts(table: h5py.Dataset) -> Iterator[Array]:
    return (table[first : first + _ROWS_AT_ONCE] for first in range(0, len(table), _ROWS_AT_ONCE))


def complete_spans(
    results: h5py.File, name: str, asked: segmentlist, lost: list[segment]
) -> Counter[str]:
    """Join a table of spans, and add the time that no shard reported. Return seconds by status.

    ``lost`` is the time of the shards that are not done.
    """
    by_status: dict[str, segmentlist] = {}
    for part in in_parts(results[name]):
        for start, end, status in part.tolist():
            by_status.setdefault(status.decode(), segmentlist()).append(segment(start, end))
        for spans in by_status.values():
            spans.coalesce()
    by_status[_NOT_DONE] = _whole_seconds(lost)
    unreported = _whole_seconds(asked)
    for spans in by_status.values():
        unreported = without(unreported, spans)
    by_status[NO_DATA] = by_status.get(NO_DATA, segmentlist()) | _whole_seconds(unreported)
    rows = sorted((*span, status) for status, spans in by_status.items() for span in spans)
    del results[name]
    results[name] = np.array(rows, SPAN)
    return +Counter({status: int(abs(spans)) for status, spans in by_status.items()})


def _whole_seconds(spans: list[segment]) -> segmentlist:
    return segmentlist(segment(floor(start), ceil(end)) for start, end in spans).coalesce()
