"""The coherent evidence, against a sum over random sources that shares none of its code."""

from functools import cache

import numpy as np
import pytest
from pycbc.detector import Detector
from pycbc.waveform import get_fd_waveform
from scipy.special import i0e, logsumexp

from campaign.network import evidence
from campaign.network.records import HALF_SERIES
from campaign.network.sky_table import SkyTable
from campaign.odds.hypotheses.short_signals import SNR_PRIOR, SNRS

GPS = 1_240_000_000
STEP = 0.5  # Hz
FREQUENCIES = np.arange(20, 1024, STEP)
FINE = 16384  # Hz, of the brute force's times
REACH = (HALF_SERIES - evidence.MARGIN) / 1024
BANKS = {
    "light": [(10, 9.0), (10.2, 8.83), (10.4, 8.68)],
    "middling": [(36, 29), (38, 28), (34, 29)],
    "heavy": [(90, 70), (100, 70), (80, 70)],
}
HL, LV = ("H1", "L1"), ("L1", "V1")


@cache
def table(ifos):
    return SkyTable(ifos, odd_share=1e-4)


@cache
def sources(ifos):
    """Return isotropic sources' complex amplitudes in each detector, and their delays."""
    rng, count = np.random.default_rng(0), 1_000_000
    ra, polarization = rng.uniform(0, 2 * np.pi, (2, count))
    dec, cosine = np.arcsin(rng.uniform(-1, 1, count)), rng.uniform(-1, 1, count)
    amplitudes, times = [], []
    for detector in map(Detector, ifos):
        plus, cross = detector.antenna_pattern(ra, dec, polarization, GPS)
        amplitudes.append(plus * (1 + cosine**2) / 2 + 1j * cross * cosine)
        times.append(detector.time_delay_from_earth_center(ra, dec, GPS))
    return np.array(amplitudes, complex), np.array(times[1] - times[0], float)


@cache
def whitened(masses):
    strain, _ = get_fd_waveform(
        approximant="IMRPhenomD",
        mass1=masses[0],
        mass2=masses[1],
        delta_f=STEP,
        f_lower=20,
        f_final=1024,
    )
    asd = np.sqrt((50 / FREQUENCIES) ** 6 + 1 + (FREQUENCIES / 300) ** 2)
    values = strain.numpy()[(FREQUENCIES / STEP).astype(int)] / asd
    return values / np.linalg.norm(values)


def filters(bank):
    """Return the templates, each moved to where it matches the first best."""
    rows, lags = [whitened(masses) for masses in BANKS[bank]], np.arange(-0.03, 0.03, 1 / 1024)
    turns = np.exp(2j * np.pi * np.outer(lags, FREQUENCIES))
    return np.array([row / turns[np.abs(turns @ (rows[0] * row.conj())).argmax()] for row in rows])


def data(shape, ifos, snr, ratio, rng):
    """Return both detectors' whitened data, for a source that is drawn by its volume."""
    amplitudes, delays = sources(ifos)
    amplitudes = amplitudes[:, :1000] * [[1], [ratio]]
    volumes = np.linalg.norm(amplitudes, axis=0) ** 3
    drawn = rng.choice(1000, p=volumes / volumes.sum())
    times = rng.uniform(0, 1e-3) + np.array([0, delays[drawn]])
    signal = amplitudes[:, drawn, None] * shape * np.exp(-2j * np.pi * np.outer(times, FREQUENCIES))
    noise = rng.standard_normal((2, len(FREQUENCIES), 2)) @ [1, 1j]
    return snr * signal / np.linalg.norm(signal) + noise


def series(vectors, strain, times):
    return (vectors.conj() * strain) @ np.exp(2j * np.pi * np.outer(FREQUENCIES, times))


def ours(vectors, strains, ifos, ratio, anchor):
    """Return the anchor's series, the partner's, and their geometry."""
    halves = HALF_SERIES, HALF_SERIES + evidence.delay_samples(table(ifos))
    found = [
        series(vectors, strains[side], np.arange(-half, half + 1) / 1024).astype(np.complex64)
        for side, half in zip((anchor, 1 - anchor), halves, strict=True)
    ]
    return *found, evidence.Geometry(table(ifos), anchor == 0, 1 / ratio if anchor else ratio)


def brute_force(vectors, strains, ifos, ratio, anchor, snr, log_likelihood, blur=30):
    """Return ln of the sum over the anchor's times, and of the mean over sources by volume.

    A louder signal needs more sources, and finer times: ``blur`` over its SNR is their step.
    """
    amplitudes, delays = (values[..., : int(1e6 * (snr / 30) ** 3)] for values in sources(ifos))
    amplitudes = amplitudes * [[1], [ratio]]
    norms = np.linalg.norm(amplitudes, axis=0)
    lags = np.rint(delays * FINE).astype(int) * (-1 if anchor else 1)
    reach, widest, stride = round(REACH * FINE), np.abs(lags).max(), max(int(blur / snr), 1)
    times = np.arange(-reach - widest, reach + widest + 1)
    z = [series(vectors, strain, times / FINE) for strain in strains]
    own = np.arange(widest, len(times) - widest, stride)
    power = [(np.abs(values) ** 2).sum(axis=1).max(axis=0) for values in z]
    totals = {lag: power[anchor][own] + power[1 - anchor][own + lag] for lag in set(lags.tolist())}
    least, terms = max(map(np.max, totals.values())) - 30, []
    for lag, total in totals.items():
        if len(kept := own[total > least]):
            chosen, at = lags == lag, {anchor: kept, 1 - anchor: kept + lag}
            along = (amplitudes[:, chosen] / norms[chosen]).conj()
            projected = sum(z[side][..., at[side], None] * along[side] for side in (0, 1))
            terms.append(
                logsumexp(log_likelihood(np.abs(projected) ** 2) + 3 * np.log(norms[chosen]))
            )
    return logsumexp(terms) - np.log(np.sum(norms**3) * FINE / stride)


@cache
def marginal_likelihood():
    """Return |z|², and ln of its likelihood over the phase and a volume from an SNR of 4."""
    z, snr = np.arange(0, 40, 0.02)[:, None], np.arange(4.01, 60, 0.02)
    logs = np.log(3 * 4**3 / snr**4 * i0e(snr * z) * 0.02) + snr * z - snr**2 / 2
    return z[:, 0] ** 2, logsumexp(logs, axis=1)


@pytest.mark.parametrize(
    ("bank", "snr", "ifos", "ratio", "anchor"),
    [
        ("light", 6, HL, 1, 0),
        ("light", 12, HL, 1.25, 1),
        ("light", 30, HL, 0.85, 0),
        ("middling", 6, HL, 1.35, 1),
        ("middling", 8, HL, 0.6, 0),
        ("middling", 20, HL, 1.15, 0),
        ("middling", 30, HL, 1, 1),
        ("middling", 9, LV, 0.45, 0),
        ("middling", 25, LV, 0.7, 1),
        ("heavy", 7, HL, 1, 1),
        ("heavy", 30, HL, 1.05, 0),
    ],
)
def test_the_templates_evidence_is_the_brute_force_average(bank, snr, ifos, ratio, anchor):
    templates, priors = filters(bank), np.log([0.5, 0.3, 0.2])
    strains = data(templates[1], ifos, snr, ratio, np.random.default_rng([snr, anchor]))
    if anchor:  # the anchor's peak lies in the middle of its series
        times = np.arange(-0.03, 0.03, 1 / 1024)
        late = times[np.abs(series(templates[1], strains[1], times)).argmax()]
        strains = strains * np.exp(2j * np.pi * FREQUENCIES * late)

    def log_likelihood(power):
        return np.interp(power[:, 0], *marginal_likelihood()) + priors[:, None, None]

    expected = brute_force(templates[:, None], strains, ifos, ratio, anchor, snr, log_likelihood)
    own, other, sky = ours(templates, strains, ifos, ratio, anchor)
    found = evidence.coherent_templates(own, other, priors, sky).log_evidence
    assert found == pytest.approx(expected, abs=0.2)


@pytest.mark.parametrize("snr", [6, 10, 18, 30])
def test_the_families_evidence_is_the_brute_force_average(snr):
    shapes = np.array([whitened(masses) for masses in ((90, 70), (140, 60), (60, 50))])
    axes = np.array([np.linalg.qr(rows.T)[0].T for rows in (shapes, shapes[::-1])])
    variances = 1 + SNRS[:7, None] ** 2 * np.array([[[0.85, 0.1, 0.05]], [[0.7, 0.2, 0.1]]]) / 2
    constants = np.log(SNR_PRIOR[:7] / 2) - np.log(variances).sum(axis=2)
    strains = data([1, 0.3j, 0.2] @ axes[0], HL, snr, 1.2, np.random.default_rng(snr))

    def log_likelihood(power):
        logs = np.einsum("fsa,fatk->fstk", 1 - 1 / variances, power) / 2
        return logs + constants[..., None, None]

    expected = brute_force(axes, strains, HL, 1.2, 0, 0.6 * snr, log_likelihood, blur=100)
    own, other, sky = ours(axes, strains, HL, 1.2, 0)
    families = evidence.Families((1 - 1 / variances).astype("f4"), constants.astype("f4"))
    assert evidence.coherent_families(own, other, families, sky) == pytest.approx(expected, abs=0.2)


def test_one_detectors_evidence_is_the_sum_over_fine_times():
    templates, priors = filters("middling"), np.log([0.5, 0.3, 0.2])
    for snr in (8, 25):
        strains = data(templates[0], HL, snr, 1, np.random.default_rng(snr))
        power = np.abs(series(templates, strains[0], np.arange(-REACH, REACH, 1 / FINE))) ** 2
        expected = logsumexp(np.interp(power, *marginal_likelihood()) + priors[:, None]) - np.log(
            FINE
        )
        own, _, _ = ours(templates, strains, HL, 1, 0)
        assert evidence.single_templates(own, priors) == pytest.approx(expected, abs=0.1)


@pytest.mark.parametrize("ifos", [HL, LV])
@pytest.mark.parametrize("ratio", [0.3, 1, 2])
def test_without_data_the_table_is_a_density_of_delays(ifos, ratio):
    reach = round(table(ifos).longest_delay * 4096)
    delays = np.arange(-reach, reach + 1) / 4096
    densities = np.exp(table(ifos).log_mean(ratio, delays, (0 * delays, 0 * delays, 0j * delays)))
    assert densities.sum() / 4096 == pytest.approx(1, abs=1e-3)
