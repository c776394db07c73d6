"""What staging asks of servers, against loopback ones: ranges, redirects, tokens and reuse."""

import ipaddress
import ssl
from datetime import UTC, datetime, timedelta
from itertools import repeat

import h5py
import numpy as np
import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from hypothesis import given
from hypothesis import strategies as st

from campaign.config.inputs import Strain
from campaign.errors import CampaignError
from campaign.io.fetching import remote
from campaign.io.strain import formats
from campaign.io.strain.range_file import RangeFile
from campaign.workflow import seals
from tests.helpers.loopback import serving
from tests.helpers.strain_files import write_gwosc
from tests.support import TINY, run, settings, svdchisq

START, REQUEST = 1_000_000_000, formats.Request("H1")
SECRET = "made.up.token"


@pytest.fixture(scope="module")
def long_file(tmp_path_factory):
    """It is long enough for a B-tree of two levels, and has a gap."""
    samples = np.random.default_rng(0).normal(0, 1e-20, 400 * 4096)
    samples[150 * 4096 : 200 * 4096] = np.nan
    return write_gwosc(tmp_path_factory.mktemp("long"), START, samples)


@pytest.fixture(scope="module")
def short_files(simulator, tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("short"), np.random.default_rng(1)
    stretches = (simulator.stretch(START + 20 + 4096 * number, rng) for number in range(9))
    return [write_gwosc(folder, stretch.start, stretch.samples) for stretch in stretches]


@pytest.fixture
def tls(tmp_path, monkeypatch):
    """A certificate for 127.0.0.1 that this test alone trusts, and a token to present."""
    key, name = ec.generate_private_key(ec.SECP256R1()), x509.Name.from_rfc4514_string("CN=test")
    now, address = datetime.now(UTC), x509.IPAddress(ipaddress.ip_address("127.0.0.1"))
    certificate = (
        x509.CertificateBuilder(name, name, key.public_key(), 1, now, now + timedelta(1))
        .add_extension(x509.SubjectAlternativeName([address]), critical=False)
        .sign(key, hashes.SHA256())
    )
    pem, form = serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8
    path = tmp_path / "certificate.pem"
    secret = key.private_bytes(pem, form, serialization.NoEncryption())
    path.write_bytes(certificate.public_bytes(pem) + secret)
    (tmp_path / "igwn.use").write_text(SECRET + "\n")
    for variable in ("SCITOKEN", "SCITOKEN_FILE", "BEARER_TOKEN", "BEARER_TOKEN_FILE"):
        monkeypatch.delenv(variable, raising=False)
    monkeypatch.setenv("REQUESTS_CA_BUNDLE", str(path))
    monkeypatch.setenv("_CONDOR_CREDS", str(tmp_path))
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(path)
    return context


def read(server, path, seconds, source="datafind"):
    strain = Strain(source=source, datafind={"frametype": "T"}, backoff=0)
    with remote.open_url(server.archive + path.name, strain, REQUEST, path.parent) as reader:
        return [reader.read(START + first, START + first + 40).samples for first in seconds]


def test_a_stretch_takes_one_request_and_a_redirect_is_followed_once(long_file):
    seconds = [3, 101, 240, 355]
    with serving([long_file]) as director, serving([long_file]) as cache:
        director.redirect = cache.archive
        found = read(director, long_file, seconds)
    to_open = 2  # the head, and the attributes that were written after the strain
    assert (director.dealt.total(), cache.dealt.total()) == (1, to_open + len(seconds))
    assert cache.bytes_sent < 2.2e6 * len(seconds)
    with h5py.File(long_file) as file:
        for first, samples in zip(seconds, found, strict=True):
            np.testing.assert_array_equal(
                samples, file["strain/Strain"][first * 4096 :][: 40 * 4096]
            )


def test_a_redirect_that_expires_is_asked_for_again(long_file):
    with serving([long_file]) as director, serving([long_file]) as cache:
        director.redirect, cache.faults = cache.archive, iter([None, 403])
        assert len(read(director, long_file, [3, 300])) == 2
    assert director.dealt.total() == 2


@given(st.lists(st.tuples(st.integers(0, 399 * 4096), st.integers(1, 200_000)), max_size=3))
def test_any_samples_come_through_as_they_are(long_file, pieces):
    content = long_file.read_bytes()
    ranged = RangeFile(lambda first, last: content[first : last + 1], content[:999], len(content))
    with h5py.File(ranged) as far, h5py.File(long_file) as near:
        for first, length in pieces:
            with ranged.expecting(dataset := far["strain/Strain"], first, first + length):
                samples = dataset[first : first + length]
            np.testing.assert_array_equal(samples, near["strain/Strain"][first : first + length])


@pytest.mark.parametrize("status", [401, 403])
def test_a_refusal_by_datafind_stops_at_once_and_names_the_token(status):
    with serving([]) as server:
        server.faults = repeat(status)
        strain = Strain(source="datafind", datafind={"host": server.url, "frametype": "T"})
        with pytest.raises(CampaignError, match=f"HTTP {status}.*gwdatafind.read.*htgettoken"):
            remote.datafind_files(strain, "H1", START, START + 9)
    assert server.dealt.total() == 1


def test_the_token_goes_to_the_frames_host_alone(long_file, tls):
    with serving([long_file], tls=tls) as origin, serving([long_file], tls=tls) as other:
        origin.token = SECRET
        assert len(read(origin, long_file, [3])) == 1
        origin.redirect = other.archive
        assert len(read(origin, long_file, [3, 300])) == 2
        other.token = SECRET
        with pytest.raises(CampaignError, match=r"HTTP 401.*read:/ligo"):
            read(origin, long_file, [3])
    assert (origin.authorisations, other.authorisations) == ({f"Bearer {SECRET}"}, set())


@pytest.mark.parametrize(("secure", "source"), [(False, "datafind"), (True, "gwosc")])
def test_the_token_goes_neither_in_the_clear_nor_to_gwosc(long_file, tls, secure, source):
    with serving([long_file], tls=tls if secure else None) as server:
        server.token = SECRET
        with pytest.raises(CampaignError, match=r"HTTP 401.*only for frames"):
            read(server, long_file, [3], source)
    assert not server.authorisations


def staging(server, folder, glitches, source="gwosc", **more):
    times = "".join(f"{START + 20 + 4096 * number}.5 Blip\n" for number in glitches)
    (folder / "times.txt").write_text(times)
    query = {"host": server.url, "frametype": "H1_TEST", "urltype": "http"}
    strain = {"source": source, "gwosc": {"host": server.url}, "datafind": query, "retries": 0}
    catalog = {"path": str(folder / "times.txt"), "classes": ["Blip"]}
    return settings(catalog=catalog, strain=strain, basis__training_size=3, **more)


def staged(folder):
    found = []
    for path in sorted(folder.glob("staged/stage-*.h5")):
        with h5py.File(path) as file:
            found += [file[f"{row}/samples"][()] for row in range(len(file["gps"]))]
    return np.array(found)


def test_run_warns_once_if_ranges_are_refused(short_files, tmp_path):
    for ranges in (True, False):
        with serving(short_files, ranges=ranges) as server:
            done = run(tmp_path / str(ranges), *staging(server, tmp_path, range(6)), until="stage")
        assert done.stderr.count("refuses byte ranges") == (not ranges)


@pytest.mark.parametrize("source", ["gwosc", "datafind"])
def test_nothing_that_the_folder_holds_is_fetched_again(short_files, tmp_path, source):
    out = tmp_path / "out"

    def stage(glitches, folder=out, ok=True, **more):
        words = staging(server, tmp_path, glitches, source, **more)
        return run(folder, *words, until="stage", ok=ok)

    with serving(short_files, ranges=False) as server:
        server.faults = (503 if len(server.opened) >= 5 else None for _ in repeat(0))
        stage(range(1, 7), shards=2, ok=False)  # its second task is left half done
        server.faults = iter(())
        assert "The strain of 5 glitches is here" in stage(range(1, 7), shards=3).stderr
        stage([1, 2, 3, 6], shards=1)
        stage(range(9), shards=4)
        assert list(server.opened.values()) == [1] * 9
        assert not list(out.glob("staged/.*"))
        stage(range(9), tmp_path / "fresh", shards=1)
        np.testing.assert_array_equal(staged(out), staged(tmp_path / "fresh"))
        stage(range(9), shards=2, strain__high_pass=10)
        assert list(server.opened.values()) == [3] * 9, "other filters need the raw strain"


def test_the_first_releases_files_serve_too_unless_they_are_damaged(short_files, tmp_path):
    out = tmp_path / "out"
    with serving(short_files) as server:
        run(out, *staging(server, tmp_path, range(6), shards=2), until="stage")
        first, second = sorted(out.glob("staged/*.h5"))
        with h5py.File(first) as old, seals.write_hdf5(first, old.attrs["fingerprint"]) as new:
            for name in set(old) - {"gps"}:
                old.copy(name, new)
        with second.open("r+b") as file:
            file.seek(second.stat().st_size // 2)
            file.write(b"damage")
        run(out, *staging(server, tmp_path, range(6), shards=3), until="stage")
    assert list(server.opened.values()) == [1, 1, 1, 2, 2, 2]


def test_a_job_is_sent_the_kept_strain_in_place_of_its_frames(short_files, tmp_path):
    out, local = tmp_path / "out", {"strain__datafind__urltype": "file", "shards": 1}
    with serving(short_files) as server:
        run(out, *staging(server, tmp_path, range(6), "datafind", **local), until="stage")
        svdchisq(
            "dag", TINY, "--out", out, *staging(server, tmp_path, range(7), "datafind", **local)
        )
    (kept,) = out.glob("staged/.stage-*")
    assert f',staged/{kept.name}"' in (out / "campaign.dag").read_text()
    assert [link.resolve() for link in out.glob("condor/inputs/*")] == [short_files[6]]


@pytest.mark.parametrize("ranges", [True, False])
def test_a_fault_is_tried_again_unless_it_is_final(short_files, ranges):
    with serving(short_files, ranges=ranges) as server:
        (expected,) = read(server, short_files[0], [0])
        server.faults = iter([429, "cut", 503, None, "cut"])
        np.testing.assert_array_equal(read(server, short_files[0], [0])[0], expected)
        for status, tries, said in ((503, 7, "failed 7 times.*HTTP 503"), (404, 1, "HTTP 404")):
            server.faults = repeat(status)
            server.dealt.clear()
            with pytest.raises(CampaignError, match=said):
                read(server, short_files[0], [0])
            assert server.dealt.total() == tries
