"""Draw one event of a campaign: its Q-scan, SNR series and both trigger times."""

import re
from argparse import ArgumentParser, Namespace
from pathlib import Path

from campaign.cli import arguments
from campaign.errors import CampaignError
from campaign.names import suggestion
from campaign.workflow.graph import Graph


def add_arguments(parser: ArgumentParser) -> None:
    arguments.add_folder(parser)
    parser.add_argument(
        "event", metavar="EVENT", help="an id from the results, or a glitch's GPS time"
    )
    parser.add_argument("--bank", help="a mass bin such as 30-40 (default: the loudest)")
    parser.add_argument(
        "--out", type=Path, metavar="FILE", help="PNG or PDF (default: in DIR/inspect)"
    )


def run(options: Namespace) -> int:
    from campaign.report.event_plot import save_event
    from campaign.report.headline import headline
    from campaign.report.pictures import picture
    from campaign.report.schema import data_name
    from campaign.signals.waveforms import as_mapping
    from campaign.study.inspect import rebuild_event
    from campaign.study.loading import open_model
    from campaign.study.planned import open_planned
    from campaign.study.sources import strain_source

    model = open_model(options.folder)
    if options.bank and options.bank not in model.templates:
        raise CampaignError(
            f"no bank {options.bank!r}. {suggestion(options.bank, model.templates)}"
        )
    with open_planned(Graph.load(options.folder)) as planned:
        segment, gps, banks = rebuild_event(planned, options.event)
    bank, score = model.scorer.loudest(segment, gps, [options.bank] if options.bank else banks)
    name = re.sub(r"[^\w.-]", "_", options.event)
    path = options.out or options.folder / "inspect" / f"{name}.png"
    mark = data_name(strain_source(model.config).data)
    lead = headline(
        score.of("rank")["odds"], as_mapping(model.templates[bank][score.trigger.index])
    )
    save_event(picture(model, segment, score), f"{options.event}, bank {bank}: {lead}", mark, path)
    print(path)
    return 0
