"""Waves from a place in the sky, against PyCBC's detectors and injections."""

import numpy as np
import pytest
from pycbc.detector import Detector
from pycbc.waveform import get_fd_waveform

from campaign.dsp.segment import STRAIN_SCALE
from campaign.errors import CampaignError
from campaign.network.slides import steps_a_second
from campaign.signals import sky, waveforms, weighted
from campaign.signals.population import Sources, isotropic
from campaign.signals.shell import Shell, luminosity_distances
from campaign.simulation.wave import Wave

GPS = 1_240_000_010.3217
IFOS = ("H1", "V1")
POPULATION = Sources((20, 60), (0, 0.9), precessing=True)


def drawn(count, ifos=IFOS):
    return weighted.draw(POPULATION, count, (4, 60), np.random.default_rng(1), ifos)


def angles(source):
    return sky.right_ascension(source["longitude"], GPS), source["latitude"], source["polarization"]


@pytest.mark.parametrize("ifo", ["H1", "L1", "V1", "K1"])
def test_responses_are_pycbcs(ifo):
    detector = Detector(ifo)
    for source in drawn(20):
        found = sky.response_to(source, ifo)
        assert found[:2] == pytest.approx(detector.antenna_pattern(*angles(source), GPS), abs=2e-3)
        delay = detector.time_delay_from_earth_center(*angles(source)[:2], GPS)
        assert found.delay == pytest.approx(delay, abs=2e-5)


@pytest.mark.parametrize("rate", [1024, 4096])
def test_a_wave_is_pycbcs_waveform_at_each_detectors_time(rate, psd):
    source, start, seconds = drawn(1)[0], 1_240_000_000, 16
    wave = Wave(source, "IMRPhenomXPHM", 20, GPS, IFOS)
    given = {k: v for k, v in waveforms.as_mapping(source).items() if k[:4] in ("mass", "spin")}
    given |= {name: source[name] for name in ("inclination", "coa_phase", "distance")}
    pair = get_fd_waveform(
        approximant="IMRPhenomXPHM",
        delta_f=1 / seconds,
        f_lower=18,
        f_ref=18,
        f_final=2048,
        **given,
    )
    band = slice(21 * seconds, 500 * seconds)
    frequencies = np.arange(len(psd))[band] / seconds
    for ifo in IFOS:
        wave.add(samples := np.zeros(seconds * rate), start, rate, ifo)
        found = np.fft.rfft(samples)[band] / rate / np.sqrt(psd[band])
        late = Detector(ifo).time_delay_from_detector(Detector(IFOS[0]), *angles(source)[:2], GPS)
        factors = Detector(ifo).antenna_pattern(*angles(source), GPS)
        expected = sum(factor * h.numpy()[band] for factor, h in zip(factors, pair, strict=True))
        expected *= np.exp(-2j * np.pi * frequencies * (GPS - start + late)) / np.sqrt(psd[band])
        assert np.linalg.norm(found - expected) < 0.03 * np.linalg.norm(expected)
        snr = np.sqrt(4 / seconds) * np.linalg.norm(expected)
        assert wave.snr(ifo, psd**-0.5 / STRAIN_SCALE) == pytest.approx(snr, 0.01)


def test_a_networks_weights_fill_the_volume_within_a_threshold():
    """Sources that are louder than 8, drawn by SNR and weighted, against ones drawn by volume."""
    shell, rng = Shell.between(10, 40_000, luminosity_distances()), np.random.default_rng(2)

    def reach(sources):
        cosine = np.cos(sources["inclination"])
        responses = [sky.response_to(sources, ifo) for ifo in IFOS]
        return 4000 * np.sqrt(
            sum(
                (r.f_plus * (1 + cosine**2) / 2) ** 2 + (r.f_cross * cosine) ** 2 for r in responses
            )
        )

    sources = drawn(10_000)
    pairs = zip(sources, reach(sources) / sources["target_snr"], strict=True)
    weights = np.array([weighted.placed(*pair, (4, 60), shell)["weight"] for pair in pairs])
    anywhere = sky.on_the_sky(isotropic(POPULATION, 100_000, rng)[0], IFOS, rng)
    near, far = (
        np.interp(reach(anywhere) / snr, shell.distances, shell.enclosed) for snr in (60, 8)
    )
    found = shell.volume * np.mean(weights * (sources["target_snr"] > 8))
    assert found == pytest.approx(np.mean(far - near), 0.05)


@pytest.mark.parametrize("ifos", [("H1", "L1"), ("H1", "V1"), ("L1", "K1"), ("G1", "V1")])
def test_no_two_slides_share_a_delay(ifos):
    longest = Detector(ifos[0]).light_travel_time_to_detector(Detector(ifos[1]))
    assert sky.light_travel(*ifos) == pytest.approx(longest, 1e-3)
    assert 1 / steps_a_second(ifos) > 2 * longest


def test_a_detector_of_unknown_place_is_refused_by_name():
    with pytest.raises(CampaignError, match=r"Q7 is not known.*H1"):
        sky.light_travel("H1", "Q7")
