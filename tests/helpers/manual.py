"""Read the manual's snippets, and follow its commands as a user would."""

import re
import shlex
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

from campaign.cli import build_parser
from tests.support import ROOT, settings, svdchisq

PAGES = {path.stem: path for path in [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")]}
# Added to the studies that the demo fixture does not stand for, so that they take seconds.
FEWER_EVENTS = [
    *settings(simulation__per_class=4, injections__per_bin=12, quiet_times=0, noise_draws=20),
    *settings(basis__training_size=5, safety__per_population=0, robustness__bases=0, shards=1),
    *settings(banks__mass_bins=[[30, 45]], banks__spins=[-0.2, 0.2], summary__bootstrap=50),
    *settings(unlisted_glitches=0),
]
# These need a network or a scheduler, or change the shell. The file beside each tests its job.
NOT_RUN = {
    ".": "tests/integration/test_install.py",
    "pip": "tests/integration/test_install.py",
    "mpirun": "tests/cluster/test_mpi.py",
    "mpirun.sh": "tests/cluster/test_mpi.py",
    "qsub": "tests/cluster/test_mpi.py",
    "sbatch": "tests/cluster/test_slurm.py",
}


def page(name):
    return PAGES[name].read_text()


def fenced(text):
    """Return the language and the text of each fenced block."""
    found = re.findall(r"^ *(```+|~~~+) *(\S*).*?\n(.*?)^ *\1", text, re.DOTALL | re.MULTILINE)
    return [(language, block) for _, language, block in found]


def blocks(name, language):
    return [block for own, block in fenced(page(name)) if own == language]


@dataclass
class Reader:
    """A user in ``folder``. Nothing is installed, downloaded or submitted.

    ``more`` holds the words to add to each command of svdchisq. The ``demo`` and ``data`` fixtures
    stand for `make demo` and for GWOSC.
    """

    folder: Path
    more: dict[str, list[str]]
    demo: Path | None = None
    data: Path | None = None

    def follow(self, *scripts):
        """Run some shell snippets, and return what svdchisq printed."""
        lines = "".join(scripts).replace("\\\n", "").splitlines()
        commands = filter(None, (shlex.split(line, comments=True) for line in lines))
        return "".join(self._run(*words) for words in commands)

    def python(self, script):
        return subprocess.check_output([sys.executable, "-c", script], cwd=self.folder, text=True)

    def _run(self, program, *words):
        if program in ("svdchisq", ".venv/bin/svdchisq"):
            return self._svdchisq([word for word in words if word != "--submit"])
        if program == "make":
            self._make(words)
        elif program == "curl":
            shutil.copy(self.data / "gwosc" / words[-1].rpartition("/")[2], self.folder)
        else:
            assert program in NOT_RUN, f"teach Reader to run {program}, or list it in NOT_RUN"
            if program == "mpirun":
                build_parser().parse_args(words[words.index("svdchisq") + 1 :])
        return ""

    def _svdchisq(self, words):
        saved_as = None
        if ">" in words:
            *words, _, saved_as = words
        printed = svdchisq(*words, *self.more.get(words[0], ()), cwd=self.folder).stdout
        if saved_as:
            (self.folder / saved_as).write_text(printed)
        return printed

    def _make(self, targets):
        """CI itself makes the other targets, so they need only exist."""
        recipe = subprocess.check_output(["make", "--dry-run", *targets], cwd=ROOT, text=True)
        if "demo" in targets:
            assert "svdchisq run configs/demo.yaml --out runs/demo\n" in recipe
            shutil.copytree(self.demo, self.folder / "runs" / "demo", dirs_exist_ok=True)
