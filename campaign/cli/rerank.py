"""Copy a PyCBC trigger file, with the SVD χ², the odds and the new ranks added."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from campaign.cli import arguments
from campaign.errors import CampaignError
from campaign.shipped_files import model_path


def add_arguments(parser: ArgumentParser) -> None:
    arguments.add_model(parser)
    for name, meaning in (
        (
            "--triggers",
            "from pycbc_inspiral, pycbc_coinc_mergetrigs or PyCBC Live, collated or not",
        ),
        ("--bank", "the search's bank"),
        ("--out", "the copy to write"),
    ):
        parser.add_argument(name, type=Path, required=True, metavar="FILE", help=meaning)
    arguments.add_strain(parser)
    parser.add_argument(
        "--ifo", type=arguments.detector, help="if the file holds several detectors"
    )
    _add_injections(parser)
    parser.add_argument(
        "--approximant",
        nargs="+",
        default=[],
        metavar="NAME[:CONDITION]",
        help="as the search was given it (default: the bank's own, or else the model's)",
    )
    ranking = parser.add_mutually_exclusive_group()
    ranking.add_argument(
        "--rank-by",
        choices=("generic", "odds"),
        help="make PyCBC's newsnr_sgveto rank by this, and keep its sine-Gaussian veto",
    )
    ranking.add_argument(
        "--as-sg-chisq",
        action="store_true",
        help="put the reduced generic χ² into sg_chisq, in place of the sine-Gaussian χ²",
    )
    parser.add_argument(
        "--min-rank",
        type=arguments.finite_number,
        metavar="X",
        help="leave triggers whose newsnr is below this untested",
    )
    parser.add_argument(
        "--max-unreproduced",
        type=arguments.probability,
        default=0.2,
        metavar="FRACTION",
        help="of the loud triggers, before that is an error (default: %(default)s)",
    )


def _add_injections(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("injections", "each as pycbc_inspiral was given it")
    group.add_argument("--injection-file", type=Path, metavar="FILE")
    group.add_argument("--injection-sample-rate", type=arguments.whole_hertz, metavar="HZ")
    for name in ("--injection-f-ref", "--injection-f-final"):
        group.add_argument(name, type=arguments.not_negative, metavar="HZ")
    group.add_argument(
        "--injection-scale-factor", type=arguments.positive_number, default=1, metavar="X"
    )
    group.add_argument("--injection-frame-files", nargs="+", default=[], metavar="FILE")
    group.add_argument("--injection-channel-name", metavar="CHANNEL")


def run(options: Namespace) -> int:
    from campaign.rerank.config import InjectionOptions
    from campaign.rerank.copies import Layout
    from campaign.rerank.one_file import Search, rerank
    from campaign.rerank.status import Status
    from campaign.study.loading import open_model

    model = open_model(path := model_path(options.folder))
    if options.out.exists() and options.out.samefile(path):
        raise CampaignError(f"--out would overwrite the model {path}")
    search = Search(
        options.triggers,
        options.bank,
        options.strain,
        options.ifo,
        options.channel,
        options.injection_file,
        options.approximant,
        options.injection_frame_files,
        InjectionOptions(
            **{name: getattr(options, name) for name in InjectionOptions.model_fields}
        ),
    )
    layout = Layout(options.rank_by, options.as_sg_chisq)
    tally, notes = rerank(model, search, options.out, layout, options.min_rank)
    print(*tally.lines(), *(f"note: {note}" for note in notes), sep="\n")
    origin = f" The basis was learnt from {model.basis.data} glitches."
    print(f"Wrote {options.out}.{origin * (model.basis.data != 'real')}")
    tried = {status for status, count in tally.counts.items() if count}
    if tried - {Status.QUIET, Status.NOT_FINITE} == {Status.NO_STRAIN}:
        given = "--strain does not cover"
        if options.injection_frame_files:
            given = "--strain and --injection-frame-files do not both cover"
        raise CampaignError(
            f"no trigger of {options.triggers} could be tested: {given} their times"
        )
    remedy = "give --injection-file and its options, or --injection-frame-files"
    tally.require_reproduced(options.triggers, options.max_unreproduced, remedy)
    return 0
