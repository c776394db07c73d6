"""Check a config and its inputs, and estimate the campaign's cost, before running it."""

import os
import shutil
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from pathlib import Path
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any, NamedTuple

from campaign.cli import arguments
from campaign.cli.printing import print_each, print_table
from campaign.workflow.kinds import NETWORK, RERANK, SCAN, STUDY, CampaignKind, campaign_kind

if TYPE_CHECKING:
    from campaign.config.schema import Config
    from campaign.rerank.config import RerankConfig
    from campaign.scan.config import Scanning
    from campaign.scan.inputs import ScanInputs
    from campaign.workflow.yaml_file import CampaignConfig


class _Findings(NamedTuple):
    """What would make the campaign fail, and the locations of the strain that it reads."""

    problems: list[str]
    strain: list[str]


def add_arguments(parser: ArgumentParser) -> None:
    arguments.add_config(parser, out=False)
    parser.add_argument(
        "--out", type=Path, metavar="DIR", help="a campaign folder, to check it for HTCondor"
    )


def run(options: Namespace) -> int:
    from campaign.workflow import yaml_file
    from campaign.workflow.executors.condor_paths import path_warnings

    config = yaml_file.load_campaign(options.config, options.set)
    problems, strain = _CHECKS[_kind(config)](config)
    if options.out or config.condor.accounting_group or shutil.which("condor_submit_dag"):
        print_each("warning", path_warnings(config.condor, options.out, strain))
    print_each("problem", problems)
    return int(bool(problems))


def _check_study(config: "Config") -> _Findings:
    from campaign.io.fetching.volumes import readable
    from campaign.study.plan.forecast import forecast

    found = forecast(config)
    selection = found.inputs.selection
    print(f"{config.ifo}, strain source: {config.strain.source}\n")
    rows = [[label, *counts] for label, counts in found.classes.items()]
    print_table([["class", "glitches", "with strain"], *rows])
    print()
    for reason, count in selection.left_out.items():
        print(f"left out {count} catalogue rows: {reason}")
    print_each("note", selection.glitches.notes)
    if not config.simulated:
        print(
            f"Coverage is judged by the spans of {found.files} files; flags and gaps inside them "
            "show only at staging."
        )
    download, without_ranges, read_locally = found.traffic
    print(f"\nEstimates, for {found.shards} shards:")
    fallback = f" ({readable(without_ranges)} if the server refuses byte ranges)"
    print(f"  download  {readable(download)}{fallback * (without_ranges > download)}")
    if read_locally:
        print(f"  read      from {readable(read_locally)} of local files")
    print(f"  disk      {readable(found.disk_mb)}")
    print(f"  CPU       {found.cpu_seconds / 60:.0f} core-minutes")
    print_each("warning", found.warnings)
    return _Findings(found.problems, [file.location for file in found.inputs.files])


def _check_reranking(config: "RerankConfig") -> _Findings:
    from campaign.rerank.plan import RerankPlan

    plan = RerankPlan(config, Path(os.devnull), {})
    shards = len(plan.graph.of_kind("rerank"))
    print(f"{plan.ifo}: {plan.total} triggers in {len(plan.paths)} files, for {shards} shards")
    print_each("note", plan.graph.facts["notes"])
    return _Findings([], [at for task in plan.graph.tasks.values() for _, _, at in task.external])


def _check_scan(config: "Scanning") -> _Findings:
    from campaign.io.fetching.volumes import readable
    from campaign.io.strain.archive import GWOSC_FILE_SECONDS
    from campaign.study.sizes import GWOSC_FILE_MB

    detectors, notes = _scan_inputs(config)
    problems, strain, times = [], [], [abs(one.covered or one.segments) for one in detectors]
    for inputs in detectors:
        problems += _check_detector(inputs)
        strain += [file.location for file in inputs.files_read]
    print_each("note", notes)
    shards, sizes = (
        {start for one in detectors for start in one.shards},
        _kind(config).module("sizes"),
    )
    print(f"Estimates, for {len(shards)} shards and a bank like the shipped one:")
    if config.strain.source == "gwosc":
        print(f"  download  {readable(GWOSC_FILE_MB * sum(times) / GWOSC_FILE_SECONDS)} or more")
    seconds = sum(times) / len(times)
    print(f"  disk      {readable(sizes.folder_mb(config, seconds))}")
    print(f"  memory    {readable(sizes.MEMORY_MB)} for each worker")
    print(f"  CPU       {sizes.cpu_seconds(config, seconds) / 60:.0f} core-minutes")
    return _Findings(problems, list(dict.fromkeys(strain)))


def _scan_inputs(config: "Scanning") -> tuple[list["ScanInputs"], list[str]]:
    """Return what each detector reads, and the plan's notes. No model is learnt for this."""
    from campaign.scan.plan import check_injections, names_a_study
    from campaign.shipped_files import model_path
    from campaign.study.plan.inputs import check_waveforms
    from campaign.workflow import yaml_file

    planner = resolve_name(_kind(config).planner)
    if not names_a_study(model := model_path(config.scan.model)):
        plan = planner(config, Path(os.devnull), {})
        return plan.detectors, plan.graph.facts["notes"]
    detectors = planner.inputs_of(config, {})
    check_waveforms(yaml_file.load(model))
    check_injections(config)
    return detectors, [f"the model is learnt from {model.name} when the campaign is first planned"]


def _check_detector(inputs: "ScanInputs") -> list[str]:
    """Say how much there is to scan, and return what is wrong with its files."""
    from campaign.io.strain import archive, formats

    config = inputs.config
    print(f"{config.ifo}, strain source: {config.strain.source}\n")
    print(f"{abs(inputs.segments):,.0f} s to scan, and {len(inputs.mergers)} known mergers")
    if inputs.index.files:
        held = f"{abs(inputs.covered or inputs.segments):,.0f} s"
        print(f"{held} of them lie in files; flags and gaps inside show only in the scan.")
    request = formats.Request(
        config.ifo, config.strain.channel, must_hold=config.scan.require_flags
    )
    problems, unread = archive.faults(inputs.files_read, request)
    if unread:
        print(f"warning: {unread} files were too many to read through")
    print()
    return problems


def _kind(config: "CampaignConfig") -> CampaignKind:
    return campaign_kind(dict(config))


_CHECKS: dict[CampaignKind, Callable[[Any], _Findings]] = {
    STUDY: _check_study,
    RERANK: _check_reranking,
    SCAN: _check_scan,
    NETWORK: _check_scan,
}
