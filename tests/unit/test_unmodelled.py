"""The evidence for an unmodelled burst, against a sum over all its cases on the whole segment."""

from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

from campaign.numerics.grid import BINS, DURATION, FREQUENCIES, RATE, ramp
from campaign.odds.hypotheses.glitches import SIZES
from campaign.odds.hypotheses.unmodelled import Centre, Unmodelled, Wavelets

SAMPLE = 8 * RATE
WINDOW = (SAMPLE - RATE // 4, SAMPLE + RATE // 4)
# Few enough centres for a direct sum, and clear of the band's edge.
FEW = Unmodelled(qualities=(5.6,), frequencies=(90, 200), orders=8)


def evidence(wavelets, segment):
    spectrum = segment.excerpt(SAMPLE - RATE // 2, 1, 1024) / np.float32(np.sqrt(DURATION))
    excerpt = SimpleNamespace(spectrum=spectrum, band=segment.band)
    return wavelets.evidence(excerpt, (WINDOW[1] - WINDOW[0]) / RATE)


def morse_wavelets(centre, orders):
    """With their analytic norm, on the segment's own frequencies."""
    beta, n = centre.quality**2 / 2, np.arange(orders)[:, None]
    x = np.clip(beta * (FREQUENCIES / centre.frequency) ** 2, 1e-9, 300)
    squared_norms = np.exp(special.gammaln(n + beta + 0.5) - special.gammaln(n + 1))
    squared_norms *= centre.frequency / (2 * np.sqrt(beta)) * DURATION
    rows = x ** (beta / 2) * np.exp(-x / 2) * special.eval_genlaguerre(n, beta - 0.5, x)
    return rows / np.sqrt(squared_norms)


def at_sample(shape, snr, sample=SAMPLE):
    shape = shape * (FREQUENCIES >= 20)
    return (snr * shape / np.linalg.norm(shape) * ramp(-sample, BINS)).astype(np.complex64)


def direct_evidence(segment, bursts):
    """Average the ratio of Gaussian densities over every centre, time, SNR and spread."""
    logs, by_snr, prior = [], (1 / SIZES) / np.sum(1 / SIZES), bursts.prior
    for centre in bursts.centres:
        filtered = morse_wavelets(centre, prior.orders) * segment.whitened
        z = np.fft.ifft(filtered, DURATION * RATE, norm="forward")[:, slice(*WINDOW, 8)]
        for spread in prior.spreads:
            shares = (1 - spread) * spread ** np.arange(prior.orders)
            variances = 2 + SIZES[:, None] ** 2 * shares
            ratios = (1 / 2 - 1 / variances) @ np.abs(z) ** 2
            ratios -= np.log(variances / 2).sum(axis=1, keepdims=True)
            logs.append(special.logsumexp(ratios, b=by_snr[:, None] / z.shape[1]))
    return special.logsumexp(logs, b=1 / len(logs))


@pytest.mark.parametrize(("snr", "spread"), [(9, 0.03), (14, 0.3), (40, 0.3)])
def test_the_evidence_is_the_average_over_all_cases(noise, snr, spread):
    rng, bursts = np.random.default_rng(snr), Wavelets(FEW)
    amplitudes = rng.standard_normal((8, 2)) @ [1, 1j] * spread ** (np.arange(8) / 2)
    shape = amplitudes @ morse_wavelets(Centre(131, 5.6), 8)
    segment = noise.draw(rng).plus(at_sample(shape, snr, SAMPLE - 70))
    direct = direct_evidence(segment, bursts)
    assert direct > snr**2 / 4
    assert evidence(bursts, segment) == pytest.approx(direct, abs=0.5)


def test_noise_seldom_favours_a_burst(noise):
    """A likelihood ratio averages 1 in noise, and this one leaves some of its cases out."""
    rng, bursts = np.random.default_rng(1), Unmodelled().wavelets
    logs = np.array([evidence(bursts, noise.draw(rng)) for _ in range(200)])
    assert np.mean(np.exp(logs)) < 1


@pytest.mark.parametrize(("frequency", "sigma"), [(33, 0.02), (77, 0.004), (310, 0.003)])
def test_a_loud_sine_gaussian_off_the_grid_keeps_its_power(silence, frequency, sigma):
    shape = np.exp(-((2 * np.pi * sigma * (FREQUENCIES - frequency)) ** 2).clip(max=100) / 2)
    segment = silence.plus(at_sample(shape * silence.inverse_asd, 80, SAMPLE + 5))
    found = evidence(Unmodelled().wavelets, segment)
    assert 0.97 < found / (80**2 / 2) < 1


@given(
    st.sampled_from(Unmodelled().wavelets.centres),
    st.floats(10, 120),
    st.floats(200, 2000),
)
def test_no_wavelet_gains_noise_in_a_narrow_band(centre, low, high):
    rows = centre.wavelets(24, (int(low * DURATION), int(high * DURATION)))
    hertz = np.arange(rows.shape[1])
    assert not rows[:, (hertz < low - 1) | (hertz > high)].any()
    assert np.linalg.eigvalsh(rows @ rows.T).max() < 1.001
