"""Draw a study's event, or a time in your strain: its Q-scan, SNR series and trigger times."""

import re
from argparse import ArgumentParser, Namespace
from pathlib import Path

from campaign.cli import arguments, score_output
from campaign.errors import CampaignError
from campaign.names import suggestion
from campaign.shipped_files import model_path
from campaign.workflow.graph import Graph


def add_arguments(parser: ArgumentParser) -> None:
    parser.usage = (
        "%(prog)s DIR EVENT [--bank BANK] [--out FILE]\n"
        "       %(prog)s [DIR] --strain FILE [FILE ...] --ifo IFO --gps T [--channel CHANNEL] "
        "[--out FILE]"
    )
    folder = "the study's folder; with --strain, any model (default: the shipped one)"
    event = "an id from the results, or a glitch's GPS time"
    # With nargs="?", the parser would lose an EVENT that follows an option.
    parser.add_argument("folder", type=Path, metavar="DIR", help=folder).required = False
    parser.add_argument("event", metavar="EVENT", help=event).required = False
    parser.add_argument("--bank", help="a mass bin such as 30-40 (default: the loudest)")
    parser.add_argument(
        "--out", type=Path, metavar="FILE", help="PNG or PDF (default: in DIR/inspect, or here)"
    )
    own = parser.add_argument_group("a time in your own strain", "each as for svdchisq score")
    own.add_argument("--strain", nargs="+", metavar="FILE")
    own.add_argument("--ifo", type=arguments.detector)
    own.add_argument("--gps", metavar="T")
    own.add_argument("--channel")


def run(options: Namespace) -> int:
    needed = options.strain, options.ifo, options.gps
    if options.event and not any((*needed, options.channel)):
        print(_draw_event(options))
    elif all(needed) and not (options.event or options.bank):
        print(_draw_time(options))
    else:
        raise CampaignError(
            "give either a study's folder and an EVENT, with or without --bank, "
            "or --strain, --ifo and --gps"
        )
    return 0


def _draw_event(options: Namespace) -> Path:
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
    path: Path = options.out or options.folder / "inspect" / f"{name}.png"
    mark = data_name(strain_source(model.config).data)
    template = as_mapping(model.templates[bank][score.trigger.index])
    title = f"{options.event}, bank {bank}: {headline(score.of('rank')['odds'], template)}"
    save_event(picture(model, segment, score), title, mark, path)
    return path


def _draw_time(options: Namespace) -> Path:
    from campaign.dsp.stretch import span_around
    from campaign.score.discriminator import read_stretches, score_stretch
    from campaign.study.loading import open_for_events
    from campaign.times import precision, to_gps

    gps, ifo = to_gps(options.gps), options.ifo
    model = open_for_events(model_path(options.folder))
    (stretch,) = read_stretches(model, options.strain, ifo, options.channel, [span_around(gps)])
    result, scored = score_stretch(model, stretch, gps, precision(options.gps))
    if not scored:
        causes = "; ".join([result["status"], *result["notes"]])
        raise CampaignError(f"{ifo} {gps:.3f} cannot be drawn: {causes}")
    path: Path = options.out or Path(score_output.picture_name(ifo, gps))
    score_output.draw(model, *scored, result | {"ifo": ifo}, path)
    return path
