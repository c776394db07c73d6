"""Refuse template fits with which PyCBC would rank wrongly and say nothing.

Reranking can leave a template and its neighbours no trigger to fit. PyCBC then gives that
template's coincidences an infinite statistic, or NaN, and leaves them out of the time slides. So
noise heads the candidates, and injections count as found at any threshold.
"""

from argparse import ArgumentParser

import h5py
import numpy as np

from campaign.errors import CampaignError

# NaN fails every comparison, so any cut on this takes the templates without a fit out.
_FITTED_SLOPE = "smoothed_fit_coeff"


def require_fits(words: list[str]) -> None:
    """Raise CampaignError if a PyCBC program's options let it rank a template that has no fit."""
    parser = ArgumentParser(add_help=False, allow_abbrev=False)
    for flag in ("--statistic-files", "--template-cuts"):
        parser.add_argument(flag, nargs="*", action="extend", default=[])
    options, _ = parser.parse_known_args(words)
    if any(cut.startswith(f"{_FITTED_SLOPE}:") for cut in options.template_cuts):
        return
    # PyCBC has its own words for a file that it cannot open.
    for path in filter(h5py.is_hdf5, options.statistic_files):
        with h5py.File(path, "r", locking=False) as file:
            slopes = file["fit_coeff"][()] if "fit_coeff" in file else np.empty(0)
        if unfitted := np.count_nonzero(np.isnan(slopes)):
            raise CampaignError(
                f"{path}: {unfitted:,} of {len(slopes):,} templates have no fit, so PyCBC would "
                "rank their coincidences above all others. Fit from a lower --stat-threshold, "
                f"smooth more widely, or leave them out by --template-cuts {_FITTED_SLOPE}:0:lower"
            )
