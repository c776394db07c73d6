"""Everything in summary.json that is computed from the merged tables."""

import numpy as np

from campaign.report.schema import Measurements
from campaign.study.summary import diagnostics, roc
from campaign.study.summary.efficiency import efficiency
from campaign.study.summary.share import search
from campaign.study.summary.study import Study
from campaign.study.summary.vt import volume_time


def summarise(study: Study) -> Measurements:
    tops = np.unique(study.glitches[study.banks[0]]["f_high"]).tolist()
    searched = search(study)
    return {
        "statistics": study.statistics,
        "classes": study.classes,
        "banks": study.banks,
        "bands_hz": [[study.config.conditioning.f_low, top] for top in tops],
        "interval_level": roc.LEVEL,
        **searched,
        **efficiency(study),
        **volume_time(study),
        "calibration": diagnostics.calibration(study),
        "robustness": diagnostics.robustness(study),
        "drift": diagnostics.drift(study),
        "lag_ms": diagnostics.lag_percentiles(study),
        "safety": diagnostics.safety(study, searched),
    }
