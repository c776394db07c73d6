"""Sources beyond a model's masses: a search's own template, and a look for lighter chirps."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from campaign.model.model import Model
from campaign.numerics.arrays import Array
from campaign.odds.hypotheses.templates import SignalPrior
from campaign.signals.waveforms import TEMPLATE, chirp_masses
from campaign.vet.fit import DetectorFit, likeliest_signal

_LONGEST_SPAN = 6  # seconds, of a search's template
# Of equal bodies without spin, in M☉. A chirp's cycles in a given time grow as M^(−5/8).
_LIGHT_MASSES = np.linspace(1.1 ** (-5 / 8), 7 ** (-5 / 8), 300) ** (-8 / 5)
_LEAST_LIGHT_SNR = 8  # two detectors' Gaussian noise reaches it in under one window in a million


def is_beyond(model: Model, template: Array) -> bool:
    """Return whether a template is lighter or heavier than all of a model's."""
    rows = np.concatenate(list(model.templates.values()))
    chirps, lightest = chirp_masses(rows), min(rows["mass1"].min(), rows["mass2"].min())
    is_light = min(template["mass1"].item(), template["mass2"].item()) < lightest
    return bool(is_light or not chirps.min() <= chirp_masses(template).item() <= chirps.max())


def with_own_template(model: Model, template: Array) -> Model:
    conditioning = model.config.conditioning.model_copy(update={"template_span": _LONGEST_SPAN})
    config = model.config.model_copy(update={"conditioning": conditioning})
    return _with_templates(replace(model, config=config), template)


class LightChirps:
    """A coarse bank of neutron stars and light black holes. It sees only their last seconds."""

    def __init__(self, model: Model) -> None:
        rows = np.zeros(len(_LIGHT_MASSES), TEMPLATE)
        rows["mass1"] = rows["mass2"] = _LIGHT_MASSES
        self.model = _with_templates(model, rows)

    def snr(self, parts: Sequence[DetectorFit], gps: float) -> float:
        """Return the loudest one's in the data less its glitches, or 0 if it may be noise."""
        fit, _ = likeliest_signal(self.model, parts, gps)
        snr = float(np.linalg.norm([one.signal_snr for one in fit.detectors]))
        return snr if snr > _LEAST_LIGHT_SNR else 0


def _with_templates(model: Model, rows: Array) -> Model:
    prior = SignalPrior(np.full(len(rows), 1 / len(rows)))
    return replace(model, templates={"given": rows}, signal_priors={"given": prior})
