"""Run a command in a fork of a process that has its libraries loaded: imports take seconds."""

import multiprocessing
import os
import runpy
import subprocess
import sys
import tempfile
from pathlib import Path

_SERVER = multiprocessing.get_context("forkserver")
_SERVER.set_forkserver_preload(
    [
        "astropy.cosmology",
        "gwdatafind",
        "gwosc.api.v2",
        "htcondor2.dags",
        "scipy.signal",
        "scipy.stats",
        *(f"campaign.study.tasks.{name}" for name in ("basis", "bank", "shard")),
        *(f"campaign.study.tasks.{name}" for name in ("reduce", "report")),
        *(f"campaign.workflow.executors.{name}" for name in ("condor", "local")),
        "campaign.cli",
        "campaign.study.plan.planner",
        "tests.warm",
    ]
)


class Job:
    """``python -m campaign WORDS`` in a process group of its own, with the methods of a Popen.

    A ``script`` runs in a fork of the tests' own process instead. PyCBC is loaded there, and must
    stay out of the server, since most commands never import it. The environment ``variables`` are
    set after the imports.
    """

    def __init__(self, words, script=None, cwd=".", variables=os.environ):
        self.words, self.folder = list(map(str, words)), tempfile.TemporaryDirectory()
        context = multiprocessing.get_context("fork") if script else _SERVER
        arguments = script, self.words, dict(variables), Path(self.folder.name), cwd
        self.process = context.Process(target=_run, args=arguments)
        self.process.start()
        self.pid, self.terminate = self.process.pid, self.process.terminate

    def poll(self):
        return self.process.exitcode

    def wait(self, timeout=1200):
        self.process.join(timeout)
        if self.poll() is None:
            self.process.kill()
            raise TimeoutError(self.words)
        return self.poll()

    def finish(self):
        status = self.wait()
        with self.folder as folder:
            out, err = (Path(folder, name).read_text() for name in ("1", "2"))
        return subprocess.CompletedProcess(self.words, status, out, err)


def _run(script, words, environment, folder, cwd):
    os.setsid()
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(environment)
    for number in (1, 2):
        os.dup2(os.open(folder / str(number), os.O_WRONLY | os.O_CREAT), number)
    sys.stdout, sys.stderr = (os.fdopen(number, "w", 1, closefd=False) for number in (1, 2))
    if script:
        from tests.helpers.pycbc_programs import run_script

        run_script([str(script), *words])
    else:
        sys.argv = ["svdchisq", *words]
        runpy.run_module("campaign", run_name="__main__")
