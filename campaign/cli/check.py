"""Check a config and its inputs, and estimate the campaign's cost, before running it."""

from argparse import ArgumentParser, Namespace

from campaign.cli import arguments
from campaign.cli.printing import print_table


def add_arguments(parser: ArgumentParser) -> None:
    arguments.add_config(parser, out=False)


def run(options: Namespace) -> int:
    from campaign.config import yaml_file
    from campaign.tasks.plan.forecast import forecast

    config = yaml_file.load(options.config, options.set)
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


def _size(megabytes: float) -> str:
    return f"{megabytes / 1000:.1f} GB" if megabytes >= 1000 else f"{megabytes:.0f} MB"
