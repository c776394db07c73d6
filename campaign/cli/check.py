"""Check a config and its inputs, and estimate the campaign's cost, before running it."""

import os
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from campaign.cli import arguments
from campaign.cli.printing import print_table

if TYPE_CHECKING:
    from campaign.config.rerank import RerankConfig


def add_arguments(parser: ArgumentParser) -> None:
    arguments.add_config(parser, out=False)


def run(options: Namespace) -> int:
    from campaign.config import yaml_file
    from campaign.config.rerank import RerankConfig
    from campaign.tasks.plan.forecast import forecast

    config = yaml_file.load_campaign(options.config, options.set)
    if isinstance(config, RerankConfig):
        return _check_reranking(config)
    found = forecast(config)
    selection = found.inputs.selection
    print(f"{config.ifo}, strain source: {config.strain.source}\n")
    rows = [[label, *counts] for label, counts in found.classes.items()]
    print_table([["class", "glitches", "with strain"], *rows])
    print()
    for reason, count in selection.left_out.items():
        print(f"left out {count} catalogue rows: {reason}")
    for note in selection.glitches.notes:
        print(f"note: {note}")
    if not config.simulated:
        print(
            f"Coverage is judged by the spans of {found.files} files; flags and gaps inside them "
            "show only at staging."
        )
    ranges, whole = found.download_mb
    print(f"\nEstimates, for {found.shards} shards:")
    fallback = f" ({_size(whole)} if the server refuses byte ranges)" if whole else ""
    print(f"  download  {_size(ranges)}{fallback}")
    print(f"  disk      {_size(found.disk_mb)}")
    print(f"  CPU       {found.cpu_seconds / 60:.0f} core-minutes")
    for warning in found.warnings:
        print(f"warning: {warning}")
    for problem in found.problems:
        print(f"problem: {problem}")
    return int(bool(found.problems))


def _check_reranking(config: "RerankConfig") -> int:
    from campaign.tasks.plan.rerank import RerankPlan

    plan = RerankPlan(config, Path(os.devnull))
    shards = len(plan.graph.of_kind("rerank"))
    print(f"{plan.ifo}: {plan.total} triggers in {len(plan.paths)} files, for {shards} shards")
    for note in plan.graph.facts["notes"]:
        print(f"note: {note}")
    return 0


def _size(megabytes: float) -> str:
    return f"{megabytes / 1000:.1f} GB" if megabytes >= 1000 else f"{megabytes:.0f} MB"
