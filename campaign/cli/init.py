"""Copy the example configs and launch scripts into a folder."""

import shutil
from argparse import ArgumentParser, Namespace
from pathlib import Path

from campaign.cli.printing import command
from campaign.shipped_files import shipped


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR")


def run(options: Namespace) -> int:
    for name in ("configs", "mpirun_scripts"):
        (options.folder / name).mkdir(parents=True, exist_ok=True)
        for source in sorted(shipped(name).glob("[!._]*")):
            copy = options.folder / name / source.name
            if copy.exists():
                print(f"kept   {copy}")
                continue
            shutil.copyfile(source, copy)
            if name == "mpirun_scripts":
                copy.chmod(copy.stat().st_mode | 0o111)
            print(f"copied {copy}")
    demo = options.folder / "configs" / "demo.yaml"
    print("\nNext:", command("run", demo, "--out", options.folder / "runs" / "demo"))
    return 0
