"""Copy a PyCBC trigger file, with the SVD χ² and the new ranks added."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from campaign.cli import arguments
from campaign.errors import CampaignError


def add_arguments(parser: ArgumentParser) -> None:
    arguments.add_model(parser)
    for name, meaning in (
        ("--triggers", "from pycbc_inspiral or pycbc_coinc_mergetrigs"),
        ("--bank", "the search's bank"),
        ("--out", "the copy to write"),
    ):
        parser.add_argument(name, type=Path, required=True, metavar="FILE", help=meaning)
    arguments.add_strain(parser)
    parser.add_argument(
        "--ifo", type=arguments.detector, help="if the file holds several detectors"
    )
    parser.add_argument(
        "--as-sg-chisq",
        action="store_true",
        help="put the reduced generic χ² into sg_chisq, for PyCBC's newsnr_sgveto",
    )


def run(options: Namespace) -> int:
    from campaign.apply.loading import open_model
    from campaign.apply.rerank import rerank

    model = open_model(options.folder)
    if options.out.exists() and options.out.samefile(options.folder):
        raise CampaignError(f"--out would overwrite the model {options.folder}")
    paths = options.triggers, options.bank, options.out
    outcome = rerank(
        model, paths, options.strain, options.ifo, options.channel, as_sg_chisq=options.as_sg_chisq
    )
    for status, count in outcome.items():
        print(f"{count} triggers: {status}")
    simulated = " The basis was learnt from simulated glitches." * model.basis.facts["simulated"]
    print(f"Wrote {options.out}.{simulated}")
    return 0
