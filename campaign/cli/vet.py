"""Say whether one candidate is a merger or a glitch, and write the strain without its glitches."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from campaign.cli import arguments
from campaign.cli.printing import print_each


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "candidate",
        metavar="CANDIDATE",
        help="an event's name, GPS seconds, a UTC date, or a coinc.xml",
    )
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="for the results")
    arguments.add_strain(parser, each_detector=True, required=False)
    parser.add_argument(
        "--ifo",
        type=arguments.detector,
        nargs="+",
        default=[],
        help="the detectors to use (default: all that have strain)",
    )
    parser.add_argument("--model", type=Path, metavar="MODEL", help=arguments.MODEL_HELP)
    parser.add_argument(
        "--gwosc-host", metavar="URL", help="a mirror of GWOSC, which is asked without --strain"
    )


def run(options: Namespace) -> int:
    from campaign.vet import wording
    from campaign.vet.vetting import vet_candidate

    verdict = vet_candidate(
        options.candidate,
        options.out,
        strain=options.strain,
        model=options.model,
        ifos=options.ifo,
        channels=options.channel or (),
        gwosc_host=options.gwosc_host,
    )
    print(f"{wording.title(verdict)}: {verdict['verdict']}", verdict["summary"], sep="\n")
    if chances := wording.chances(verdict):
        print("Probabilities:", ", ".join(f"{name} {chance}" for name, chance in chances))
        print(wording.prior(verdict))
    if rate := wording.rate(verdict):
        print(rate)
    for ifo, own in verdict["detectors"].items():
        print(f"\n{ifo}", *wording.detector_lines(ifo, own), sep="\n  ")
        if "snr" in own:
            tests = ", ".join(f"{name} {value:.2f}" for name, value in own["chisq_r"].items())
            print(f"  Alone, the loudest template has SNR {own['snr']:.1f}. Reduced chisq: {tests}")
    print()
    print_each("note", verdict["notes"])
    print(f"Page: {options.out / 'index.html'}")
    return 0
