"""`vet` without strain files, against a loopback server that answers as GWOSC does."""

import itertools
import json

import numpy as np
import pytest

from tests.helpers import vet_cases as cases
from tests.helpers.loopback import serving
from tests.helpers.strain_files import write_gwosc
from tests.helpers.vet_cases import GPS, START
from tests.support import svdchisq

NAME = "GW190422_202644"


@pytest.fixture(scope="module")
def files(psd, tmp_path_factory):
    """A merger in H1 and L1. Virgo has a file, but was not observing."""
    folder, rng = tmp_path_factory.mktemp("gwosc"), np.random.default_rng(8)
    noise = {ifo: cases.gaussian_noise(psd, rng, 4096) for ifo in cases.IFOS}
    waves = cases.waves(*cases.draw_source(rng, (30, 35)), noise)
    waves = cases.at_snr(waves, {ifo: cases.weights(one) for ifo, one in noise.items()}, 18)
    samples = {ifo: cases.plus(one, waves[ifo]).samples for ifo, one in noise.items()}
    samples["V1"] = np.nan * samples["H1"]
    return [write_gwosc(folder, START, one, ifo=ifo) for ifo, one in samples.items()]


@pytest.fixture
def server(files):
    with serving(files) as found:
        found.events = [(GPS, NAME, 1, "GWTC-2"), (GPS + 5000, "GW190422_215004", 1, "GWTC-2")]
        yield found


@pytest.fixture
def vet(server, tiny, tmp_path):
    def run(candidate, ok=True):
        words = candidate, "--gwosc-host", server.url, "--model", tiny, "--out", tmp_path / "out"
        return svdchisq("vet", *words, ok=ok, variables={"XDG_CACHE_HOME": str(tmp_path / "cache")})

    return run


def test_every_detector_is_fetched_once(vet, server, tmp_path):
    first = vet(NAME).stdout
    verdict = json.loads((tmp_path / "out" / "verdict.json").read_text())
    assert (verdict["verdict"], list(verdict["detectors"])) == ("signal", ["H1", "L1"])
    server.dealt.clear()
    assert first.endswith(vet(NAME).stdout)
    assert not server.dealt


@pytest.mark.parametrize(
    ("candidate", "cause"),
    [
        ("GW190422_202645", f"GWOSC lists no event GW190422_202645. Did you mean '{NAME}'?"),
        (GPS + 5000, "GWOSC has no strain at GPS 1240005022.30"),
    ],
)
def test_what_gwosc_lacks_gets_one_line(vet, tmp_path, candidate, cause):
    (line,) = vet(candidate, ok=False).stderr.splitlines()
    assert cause in line
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("answers", [0, 4])
def test_a_lost_connection_gets_one_line_and_spoils_no_later_try(vet, server, answers):
    server.faults = itertools.chain([None] * answers, itertools.repeat("cut"))
    said = vet(NAME, ok=False).stderr
    (line,) = (line for line in said.splitlines() if not line.startswith("Fetching"))
    assert server.url in line
    assert "the connection was lost" in line
    server.faults = iter(())
    assert f"{NAME}: signal\n" in vet(NAME).stdout
