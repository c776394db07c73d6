"""The autocorrelation χ²: PyCBC's auto χ², akin to GstLAL's ξ². An example of your own statistic.

Around a signal's peak, the SNR series is the template's autocorrelation times the peak's SNR.
The test adds up what is left when that is taken out.
"""

import numpy as np
from scipy import fft

from campaign import Candidate, ChiSquared

RATE = 1024  # Hz, of the SNR series. Our templates end below this frequency.
STRIDE = 4  # samples between the points that are tested
POINTS = 12  # on each side of the peak: 47 ms
LAGS = STRIDE * np.r_[-POINTS:0, 1 : POINTS + 1]


class Autocorrelation(ChiSquared):
    name = "autocorrelation"
    description = "The autocorrelation χ²: does the SNR fall from its peak as a signal's would?"
    colour = "#EE7733"

    def chisq(self, candidate: Candidate) -> tuple[float, int]:
        below = candidate.frequencies < RATE
        template, data = candidate.template[below], candidate.data[below]
        # The trigger is at time zero, so negative lags index from the end.
        snr = fft.ifft(template.conj() * data, norm="forward")[LAGS]
        expected = fft.ifft(template.conj() * template, norm="forward")[LAGS]
        # Noise alone leaves each point a variance of 1 − |expected|² in each phase.
        terms = np.abs(snr - candidate.z * expected) ** 2 / (1 - np.abs(expected) ** 2)
        return float(terms.sum()), 2 * len(LAGS)
