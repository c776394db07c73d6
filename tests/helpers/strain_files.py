"""Write strain in GWOSC's HDF5 layout: the metadata and masks first, then chunks of strain."""

from pathlib import Path

import h5py
import numpy as np

from campaign.io.strain.formats import INJECTION_BITS, QUALITY_BITS
from campaign.numerics.arrays import Array


def write_gwosc(
    folder: Path,
    start: int,
    samples: Array,
    rate: int = 4096,
    quality: Array | None = None,
    injections: Array | None = None,
    ifo: str = "H1",
) -> Path:
    seconds = len(samples) // rate
    path = folder / f"{ifo[0]}-{ifo}_GWOSC_TEST-{start}-{seconds}.hdf5"
    with h5py.File(path, "w") as file:
        file["meta/Detector"] = ifo
        for group, prefix, names, mask in (
            ("simple", "DQ", QUALITY_BITS, quality),
            ("injections", "Inj", INJECTION_BITS, injections),
        ):
            all_good = np.full(seconds, 2 ** len(names) - 1)
            file[f"quality/{group}/{prefix}mask"] = np.uint32(all_good if mask is None else mask)
            file[f"quality/{group}/{prefix}Shortnames"] = np.array(names, "S")
        strain = file.create_dataset("strain/Strain", data=samples, chunks=(2048,), compression=1)
        strain.attrs.update(Xstart=start, Xspacing=1 / rate)
    return path
