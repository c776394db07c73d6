"""What a sky map needs of a candidate: its template's complex SNR and the PSD, in each detector."""

from collections.abc import Mapping

import numpy as np

from campaign.network.candidates import Detector
from campaign.network.signals import Signals
from campaign.network.whitened import RATE, Whitened
from campaign.numerics.arrays import Array, block_sums, squared
from campaign.numerics.grid import DURATION
from campaign.signals.sky import light_travel

HALF = 102  # samples on each side of the peak, which is 0.1 s
PSD_STEPS_A_HERTZ = 2
# ``gps`` is the candidate's, and ``sample`` the middle of ``z``. The rest are this detector's.
# ``inverse_psd`` is that of STRAIN_SCALE × strain, from 0 Hz.
SNR_SERIES = np.dtype(
    [
        ("gps", float),
        ("ifo", "S2"),
        ("time", float),
        ("snr", "f4"),
        ("phase", "f4"),
        ("sample", np.int64),
        ("z", "c8", 2 * HALF + 1),
        ("inverse_psd", "f4", RATE * PSD_STEPS_A_HERTZ),
    ]
)
_LEVEL_REACH = 6  # seconds; a loud inspiral raises the level of its own second
_LEAST_LOG_ODDS = 2  # noise exceeds this about a hundred times a day


def may_be_rare(rows: Array) -> Array:
    """Return those rows of PAIR whose series are kept, before their rates are known."""
    by_rank = rows["rank_odds"] > np.sqrt(2 * _LEAST_LOG_ODDS)
    return rows[by_rank | (rows["log_odds"] > _LEAST_LOG_ODDS)]


def snr_series(signals: Signals, rows: Array, detectors: Mapping[str, Detector]) -> Array:
    """Return a row of SNR_SERIES for each row of PAIR and each detector that is live at its time.

    The first two detectors ranked it. Any other gets the peak within the light's travel time.
    """
    found, ifos = [], list(detectors)
    for row in rows:
        seen = {
            ifo: (row["times"][side], row["snrs"][side], row["phases"][side])
            for side, ifo in enumerate(ifos[:2])
            if not np.isnan(row["times"][side])
        }
        loudest = ifos[int(np.nanargmax(row["snrs"]))]
        for ifo in [*seen, *ifos[2:]]:
            time, snr, phase = seen.get(ifo, (seen[loudest][0], np.nan, np.nan))
            sample = round(time * RATE)
            if not (strain := _strain_at(detectors[ifo], sample, is_needed=ifo in seen)):
                continue
            reach = 0 if ifo in seen else int(light_travel(ifo, loudest) * RATE)
            z = _template_snr(signals, strain, row["template"], sample, HALF + reach)
            first = int(np.abs(z[HALF:-HALF]).argmax())
            z, sample = z[first : first + 2 * HALF + 1], sample - reach + first
            if np.isnan(phase):
                time, snr, phase = sample / RATE, abs(z[HALF]), np.angle(z[HALF])
            found.append((row["gps"], ifo, time, snr, phase, sample, z, _psd(strain, sample)))
    return np.array(found, SNR_SERIES)


def _strain_at(detector: Detector, sample: int, *, is_needed: bool) -> Whitened | None:
    """Return the stretch that is live at a sample. A pair's peak may lie just beside one."""
    for at in (sample, sample - RATE, sample + RATE) if is_needed else (sample,):
        for part in detector.parts:
            if part.strain.is_live(at):
                return part.strain
    return None


def _template_snr(signals: Signals, strain: Whitened, number: int, sample: int, half: int) -> Array:
    scales = signals.sensitivity(strain).scales
    return signals.template_snrs(strain, scales, np.array([number]), sample - half, 2 * half + 1)[0]


def _psd(strain: Whitened, sample: int) -> Array:
    """Return the inverse PSD at the noise level around a sample, averaged around each frequency."""
    step = DURATION // PSD_STEPS_A_HERTZ
    inverse = np.pad(squared(strain.block.inverse_asd), (step // 2, 0))[: DURATION * RATE]
    second = sample // RATE - strain.start
    level = np.median(strain.levels[max(second - _LEVEL_REACH, 0) : second + _LEVEL_REACH])
    return np.asarray(block_sums(inverse, step) / (step * level))
