"""`score` on lists of candidates, in several detectors, and from a pool of processes."""

import csv
import io
import json
import multiprocessing
import signal
import subprocess
import sys

import numpy as np
import pytest
from gwpy.timeseries import TimeSeries

from campaign import Discriminator
from campaign.cli import build_parser
from tests.support import COMMAND, svdchisq

START = 1_000_000_000
GLITCH, QUIET = START + 20.25, START + 25.5


@pytest.fixture(scope="module")
def files(simulator, tmp_path_factory):
    """H1 has a glitch of SNR 40, and L1 one of SNR 20. A second channel is louder in each."""
    folder = tmp_path_factory.mktemp("strain")
    for ifo, snr in (("H1", 40), ("L1", 20)):
        for channel, factor in (("STRAIN", 1), ("OTHER_STRAIN", 2)):
            glitch = [snr * factor, 80, 1.5, 1, 0]
            samples = simulator.glitch(GLITCH, np.random.default_rng(snr), glitch).samples
            series = TimeSeries(samples, t0=START, sample_rate=4096, name=f"{ifo}:{channel}")
            series.write(folder / f"{ifo}-{channel}.h5")
    return folder


def score(tiny, files, *words, ok=True):
    return svdchisq("score", tiny, "--strain", files / "?1-STRAIN.h5", *words, ok=ok)


def results(*arguments):
    return json.loads(score(*arguments, "--json").stdout)


def test_repeated_flags_and_files_of_times_add_up(tiny, files, tmp_path):
    (listed := tmp_path / "times.txt").write_text(f"{QUIET}\n{GLITCH + 1000}\n")
    words = "--gps", GLITCH, "--gps", listed, GLITCH, "--ifo", "H1", "--ifo", "l1"
    strain = "--strain", files / "H1-STRAIN.h5", "--strain", files / "L1-STRAIN.h5"
    found = json.loads(svdchisq("score", tiny, *strain, *words, "--json").stdout)
    times = GLITCH, QUIET, GLITCH + 1000, GLITCH
    assert [(r["gps"], r["ifo"]) for r in found] == [(t, i) for t in times for i in ("H1", "L1")]
    assert [r["status"] == "ok" for r in found[::2]] == [True, True, False, True]
    assert found[0]["snr"] > 1.5 * found[1]["snr"] > 3 * found[2]["snr"]
    assert found[1] == results(tiny, files, "--gps", GLITCH, "--ifo", "L1")[0]


def test_every_flag_that_takes_a_list_adds_up_and_the_others_warn(capsys):
    def parsed(text):
        return build_parser().parse_args(text.split())

    twice = "--strain a --strain b c"
    scan = parsed(f"scan m {twice} --ifo H1 --out o --known-mergers d --known-mergers e")
    assert (scan.strain, scan.known_mergers) == (["a", "b", "c"], ["d", "e"])
    assert len(parsed("catalog a --known-mergers d --known-mergers e").known_mergers) == 2
    assert not capsys.readouterr().err
    rerank = f"rerank m {twice} --bank b --out o --approximant A --approximant B"
    found = parsed(f"{rerank} --triggers first --triggers second")
    assert (found.strain, found.approximant) == (["a", "b", "c"], ["A", "B"])
    assert "--triggers takes one value, so first is not used" in capsys.readouterr().err


def test_the_model_may_follow_the_detector(tiny, files):
    words = "--strain", files / "H1-STRAIN.h5", "--gps", GLITCH, "--json", "--ifo", "H1"
    assert svdchisq("score", *words, tiny).stdout == svdchisq("score", tiny, *words).stdout
    assert "not 'Hanford'" in svdchisq("score", *words, "Hanford", ok=False).stderr
    assert "not 'Hanford'" in svdchisq("score", tiny, *words, "Hanford", ok=False).stderr


def test_each_detector_has_its_own_channel(tiny, files):
    words = "--gps", GLITCH, "--ifo", "H1", "L1"
    usual = results(tiny, files, *words)
    channels = "--channel", "L1:OTHER_STRAIN", "--channel", "H1:STRAIN"
    chosen = results(tiny, files, "--strain", files / "*.h5", *words, *channels)
    assert chosen[0] == usual[0]
    assert chosen[1]["snr"] == pytest.approx(2 * usual[1]["snr"], 0.1)
    twice = score(tiny, files, *words, *channels, "--channel", "L1:STRAIN", ok=False)
    assert "--channel L1:OTHER_STRAIN would not be used" in twice.stderr


def test_a_table_of_candidates_gives_a_table(tiny, files, tmp_path):
    rows = f'=far,{START - 99.5},H1\nboth,{GLITCH},"H1,L1"\nquiet,{QUIET},L1\n'
    (table := tmp_path / "candidates.csv").write_text(f"name,gps,ifos\n{rows}")
    printed = score(tiny, files, "--gps", table, "--csv").stdout
    found = list(csv.DictReader(io.StringIO(printed)))
    names = [("'=far", "H1"), ("both", "H1"), ("both", "L1"), ("quiet", "L1")]
    assert [(row["name"], row["ifo"]) for row in found] == names
    assert (found[0]["rank_odds"], found[0]["status"][:9]) == ("", "no strain")
    for row, result in list(zip(found, results(tiny, files, "--gps", table), strict=True))[1:]:
        assert float(row["rank_odds"]) == result["rank"]["odds"]
        assert float(row["chisq_r_generic"]) == result["chisq_r"]["generic"]
        assert row["format_version"] == "1"
    assert f"both L1 {GLITCH:.3f}: odds rank" in score(tiny, files, "--gps", table).stdout
    assert "Give --ifo" in score(tiny, files, "--gps", GLITCH, ok=False).stderr


def test_a_long_list_shows_progress_and_stops_with_one_line(tiny, files, tmp_path):
    np.savetxt(listed := tmp_path / "times.txt", np.linspace(START + 5, START + 35, 1000), "%.3f")
    words = "score", tiny, "--strain", files / "H1-STRAIN.h5", "--ifo", "H1", "--gps", listed
    with subprocess.Popen(
        [*COMMAND, *map(str, words)],
        stderr=subprocess.PIPE,
        text=True,
        # A shell starts its background jobs with the signal ignored.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        assert process.stderr.readline() == "100 of 1,000 times\n"
        process.send_signal(signal.SIGINT)
        said = [line for line in process.stderr if "of 1,000" not in line]
    assert (process.returncode, said) == (130, ["svdchisq: interrupted\n"])


def test_score_loads_nothing_that_it_does_not_use(tiny, files):
    words = "score", tiny, "--strain", files / "H1-STRAIN.h5", "--ifo", "H1", "--gps", GLITCH
    # pyFFTW imports dask if it is there, and only the tests' ligo.skymap brings that.
    program = "import sys, campaign.cli; sys.modules['dask'] = None; sys.exit(campaign.cli.main())"
    command = [sys.executable, "-X", "importtime", "-c", program, *map(str, words)]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stderr.splitlines()
    loaded = {line.rpartition("|")[2].strip() for line in lines}
    assert "lalsimulation" in loaded
    unused = {"matplotlib", "astropy", "gwpy", "pycbc", "pandas", "lalframe", "requests", "jinja2"}
    assert not loaded & (
        unused | {"campaign.report.style", "campaign.study.plan", "mpi4py", "htcondor2"}
    )


@pytest.mark.parametrize("method", ["fork", "spawn"])
def test_a_discriminator_that_has_scored_works_in_a_pool(tiny, files, method):
    discriminator, strain = Discriminator(tiny), TimeSeries.read(files / "H1-STRAIN.h5")
    calls = [(strain, GLITCH), (strain, QUIET)]
    expected = [discriminator.score(*call) for call in calls]
    assert "autocorrelation" in " ".join(expected[0]["rank"])
    with multiprocessing.get_context(method).Pool(1) as pool:
        assert pool.starmap(discriminator.score, calls, chunksize=1) == expected
