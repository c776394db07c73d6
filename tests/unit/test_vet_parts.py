"""What `vet` takes a candidate to mean, and the pieces of its fit."""

from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest
from gwpy.time import to_gps
from hypothesis import given, settings
from hypothesis import strategies as st

from campaign.errors import CampaignError
from campaign.numerics.grid import DELTA_F, FREQUENCIES, delay
from campaign.vet.detector import FITTED, Detector, touched
from campaign.vet.fit import DetectorFit, Glitch
from campaign.vet.shapes import Piece, posterior
from campaign.vet.subtraction import subtract
from campaign.vet.target import target_of
from campaign.vet.wavelets import loudest_wavelet
from tests.helpers.vet_cases import GPS, gaussian_noise, write_coinc

EVENTS = [(1251009263.7, "GW190828_063405"), (1251010527.9, "GW190828_065509")]
EVENTS += [(1248242632.0, "GW190727_060333")]


@pytest.mark.parametrize(
    "typed", ["GW150914", " gw150914 ", 1126259462.4, "1126259462", "2015-09-14 09:50:45"]
)
def test_a_name_or_a_time_gives_the_event(typed):
    target = target_of(typed, None)
    assert (target.name, target.gps) == ("GW150914", pytest.approx(1126259462.4, abs=0.5))


@given(st.datetimes(datetime(2015, 9, 1), datetime(2025, 1, 1)))
def test_a_full_name_gives_its_second_without_a_server(moment):
    moment = moment.replace(microsecond=0)
    assert target_of(f"GW{moment:%y%m%d_%H%M%S}", None)[:2] == (float(to_gps(moment)), 1)


def test_a_days_name_will_do_unless_the_day_had_two_events():
    assert target_of("GW190727", lambda: EVENTS).gps == 1248242632
    with pytest.raises(CampaignError, match="GW190828_063405 or GW190828_065509"):
        target_of("GW190828", lambda: EVENTS)
    with pytest.raises(CampaignError, match="time of GW190727 is not known"):
        target_of("GW190727", None)


def test_a_coinc_gives_the_loudest_detectors_time_and_template(tmp_path):
    rows = [("H1", GPS, 6, 1.5), ("L1", GPS + 0.007, 9, 1.4)]
    target = target_of(write_coinc(tmp_path / "coinc.xml", rows), None)
    assert target.gps == pytest.approx(GPS + 0.007, abs=1e-6)
    assert target.template["mass1"] == pytest.approx([1.4])


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ([], "no sngl_inspiral row"),
        ([("H1", GPS, 6, 30), ("H1", GPS + 60, 6, 30)], "more than one candidate"),
        ([("H1", GPS, 6, -30)], "must be positive"),
    ],
)
def test_a_bad_coinc_is_refused_by_name(tmp_path, rows, cause):
    with pytest.raises(CampaignError, match=f"coinc.xml.*{cause}"):
        target_of(write_coinc(tmp_path / "coinc.xml", rows), None)


@given(st.integers(0, 10**6), st.lists(st.integers(1, 3), min_size=1, max_size=3))
def test_the_posterior_mean_minimises_the_misfit_and_the_prior(seed, sizes):
    rng = np.random.default_rng(seed)
    data, *vectors = rng.normal(size=(sum(sizes) + 1, 30, 2)) @ [1, 1j]
    pieces = []
    for own in np.split(np.array(vectors), np.cumsum(sizes)[:-1]):
        root = rng.normal(size=(2 * len(own),) * 2)
        pieces.append(Piece(own, rng.normal(size=len(root)), root @ root.T, 0, (0, 0), (0, 0)))
    found = posterior(pieces, np.array(vectors), data)
    residual = data - np.concatenate(found) @ vectors
    for piece, own in zip(pieces, found, strict=True):
        pull = piece.vectors.conj() @ residual
        held = piece.precision @ (np.r_[own.real, own.imag] - piece.mean)
        np.testing.assert_allclose(np.r_[pull.real, pull.imag], held, atol=1e-3)


def wavelet(detector, hertz, quality, gps, snr):
    shape = np.exp(-((quality * (FREQUENCIES[:FITTED] / hertz - 1) / 2) ** 2))
    shape = shape * delay(gps - detector.segment.start, FITTED, DELTA_F)
    return (shape * snr / np.linalg.norm(shape * detector.response)).astype(np.complex64)


@pytest.fixture(scope="module")
def quiet(tiny_model, psd):
    return Detector(tiny_model, "L1", gaussian_noise(psd, np.random.default_rng(1)), GPS)


@settings(max_examples=15)
@given(hertz=st.floats(40, 450), quality=st.floats(4, 30), late=st.floats(-0.5, 1))
def test_the_loudest_wavelet_is_the_one_that_was_put_in(quiet, hertz, quality, late):
    added = wavelet(quiet, hertz, quality, GPS + late, 30) * quiet.response
    piece, snr, level = loudest_wavelet(quiet, quiet.data + added, quiet.region)
    assert snr * level**0.5 == pytest.approx(30, abs=3.5)
    assert abs(np.vdot(piece.vectors[0] * quiet.response, added)) > 0.97 * 30


def test_a_line_that_lasts_through_the_segment_is_no_transient(tiny_model, psd):
    raw = gaussian_noise(psd, np.random.default_rng(4))
    seconds = raw.start - GPS + np.arange(len(raw.samples)) / raw.rate
    snrs = []
    for width in (0.5, 7):
        line = 4e-23 * np.sin(2 * np.pi * 75 * seconds) * (np.abs(seconds) < width)
        detector = Detector(tiny_model, "L1", replace(raw, samples=raw.samples + line), GPS)
        snrs.append(loudest_wavelet(detector, detector.data, detector.region).snr)
    assert snrs[1] < 6 < snrs[0]


@pytest.mark.parametrize("rate", [1024, 4096, 16384])
def test_subtraction_changes_the_strain_by_the_glitch_and_nowhere_else(tiny_model, psd, rate):
    raw, span = gaussian_noise(psd, np.random.default_rng(2), rate), (GPS - 0.1, GPS + 0.1)
    before = Detector(tiny_model, "L1", raw, GPS)
    shape = wavelet(before, 90, 6, GPS, 20)
    cleaned = before.without([(shape, span)])
    change = before.data - Detector(tiny_model, "L1", cleaned, GPS).data
    assert np.vdot(shape * before.response, change) / 20**2 == pytest.approx(1, abs=0.04)
    times = raw.start + np.flatnonzero(cleaned.samples != raw.samples) / rate
    assert touched(span)[0] <= times.min() < times.max() <= touched(span)[1]


@pytest.mark.parametrize(("part", "passes"), [(1, True), (0.6, False), (1.4, False)])
def test_a_glitch_that_was_fitted_wrongly_fails_the_test(tiny_model, quiet, part, passes):
    shape, span = wavelet(quiet, 90, 6, GPS, 25), (GPS - 0.1, GPS + 0.1)
    glitchy = Detector(tiny_model, "L1", quiet.without([(-shape, span)]), GPS)
    glitch = Glitch([Piece.free(shape, GPS, span, (40, 140))], part * shape, 0)
    found = subtract(tiny_model, DetectorFit(glitchy, 0 * shape, [glitch]), GPS)
    assert not found.fault if passes else f"is left at {GPS:.2f}" in found.fault
