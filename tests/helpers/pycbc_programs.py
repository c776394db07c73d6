"""Command lines for stock PyCBC, with the settings of its O3 search."""

import multiprocessing
import os
import runpy
import shlex
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import h5py
from igwn_ligolw import ligolw
from igwn_ligolw.utils import write_filename
from igwn_ligolw.utils.segments import LigolwSegments
from igwn_segments import segment, segmentlist, segmentlistdict
from lal import LIGOTimeGPS
from pycbc.frame import write_frame
from pycbc.io.ligolw import create_process_table
from pycbc.types import TimeSeries
from pycbc.waveform.bank import TemplateBank

import campaign
from campaign.io.bank_files import write_bank
from campaign.numerics.arrays import Array

Options = dict[str, object]
PAD = 8
_FRAME_SECONDS = 128
_TILES = ",".join(f"20-{offset}" for offset in range(15, 121, 15))
PRODUCTION: Options = {
    "sample-rate": 2048,
    "pad-data": PAD,
    "strain-high-pass": 15,
    "low-frequency-cutoff": 20,
    "segment-length": 512,
    "segment-start-pad": 144,
    "segment-end-pad": 16,
    "psd-estimation": "median",
    "psd-segment-length": 16,
    "psd-segment-stride": 8,
    "psd-num-segments": 63,
    "psd-inverse-length": 16,
    "psdvar-segment": 8,
    "psdvar-short-segment": 0.25,
    "psdvar-long-segment": 512,
    "psdvar-psd-duration": 8,
    "psdvar-psd-stride": 4,
    "psdvar-low-freq": 20,
    "psdvar-high-freq": 480,
    "autogating-threshold": 50,
    "autogating-cluster": 0.5,
    "autogating-width": 0.25,
    "autogating-taper": 0.25,
    "autogating-pad": 16,
    "autogating-max-iterations": 5,
    "snr-threshold": 4,
    "newsnr-threshold": 4,
    "cluster-window": 1,
    "cluster-function": "symmetric",
    "chisq-snr-threshold": 5.25,
    "chisq-bins": "0.72*get_freq('fSEOBNRv4Peak',"
    "params.mass1,params.mass2,params.spin1z,params.spin2z)**0.7",
    "sgchisq-snr-threshold": 6,
    "sgchisq-locations": f"mtotal>30:{_TILES}",
    # SEOBNRv4_ROM needs a data file that LALSuite does not ship.
    "approximant": ["SPAtmplt:mtotal<4", "IMRPhenomD:else"],
}


def command(program: str, options: Options) -> list[str]:
    words = [sys.executable, str(Path(sys.executable).parent / program)]
    for name, value in options.items():
        if value is not None:
            words += [f"--{name}", *map(str, value if isinstance(value, list) else [value])]
    return words


def preload() -> None:
    """Have PyCBC imported once for all the programs that ``run`` starts, each on one thread."""
    os.environ["OMP_NUM_THREADS"] = "1"
    multiprocessing.set_forkserver_preload(["pycbc.events", "pycbc.io", "pycbc.strain"])


def run(program: str, options: Options, *, with_our_rankings: bool = False) -> None:
    """Run a program in a fork of a server, which can have PyCBC loaded already.

    The outcome comes back through a pool. A bare process's exit code would not do: when threads
    start several at once, one may read another's code, which then reads as 255.
    """
    words = command(program, options)
    if with_our_rankings:
        words[1:1] = [str(Path(campaign.__file__).with_name("__main__.py")), "pycbc"]
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as pool:
        try:
            pool.submit(run_script, words[1:]).result()
        except (Exception, SystemExit) as error:
            raise SystemExit(f"failed: {shlex.join(words)}") from error


def run_script(words: list[str]) -> None:
    """Run a Python program and its arguments in this process."""
    sys.argv = words
    warnings.simplefilter("ignore")
    names = {}
    try:
        names = runpy.run_path(words[0], run_name="__main__")
    except SystemExit as ending:
        if ending.code:
            raise
    # Some programs leave their output for the interpreter to close, which a fork never does.
    for file in h5py.h5f.get_obj_ids(types=h5py.h5f.OBJ_FILE):
        h5py.h5f.flush(file)
    names.clear()


def search_options(
    bank: Path,
    frames: list[Path],
    channel: str,
    span: tuple[int, int],
    injections: Path | None = None,
) -> Options:
    """For pycbc_inspiral. ``span`` is the strain that it may read."""
    options = PRODUCTION | {
        "bank-file": bank,
        "frame-files": frames,
        "channel-name": channel,
        "gps-start-time": span[0] + PAD,
        "gps-end-time": span[1] - PAD,
    }
    if injections:
        # PyCBC 2.11 crashes on injections unless some rejector is on. This one rejects nothing.
        options |= {
            "injection-file": injections,
            "injection-filter-rejector-chirp-time-window": 1e4,
        }
    return options


def fit_by_template(
    triggers: Path,
    bank: Path,
    ifo: str,
    threshold: float,
    output: Path,
    more: Options | None = None,
) -> None:
    """Fit an exponential to each template's ranks above the threshold."""
    options: Options = {
        "trigger-file": triggers,
        "bank-file": bank,
        "ifo": ifo,
        "sngl-ranking": "newsnr_sgveto",
        "fit-function": "exponential",
        "stat-threshold": threshold,
        "output": output,
    }
    run("pycbc_fit_sngls_by_template", options | (more or {}), with_our_rankings=True)


def smooth_fits(fits: Path, bank: Path, method: str, output: Path) -> None:
    """Smooth the templates' fits over duration, χ_eff and η."""
    options = {
        "template-fit-file": fits,
        "bank-file": bank,
        "fit-param": ["template_duration", "chi_eff", "eta"],
        "log-param": [True, False, False],
        "smoothing-width": [0.4, 0.2, 0.08],
        "approximant": "IMRPhenomD",
        "f-lower": 15,
        "min-duration": 0.1,
        "smoothing-method": method,
        "output": output,
    }
    run("pycbc_fit_sngls_over_multiparam", options)


def write_segments(
    path: Path, named: dict[str, list[tuple[float, float]]], ifos: list[str]
) -> None:
    """Write lists of GPS segments, the same for each detector, as PyCBC's veto files hold them."""
    document = ligolw.Document()
    document.appendChild(ligolw.LIGO_LW())
    with LigolwSegments(document, create_process_table(document, "svdchisq")) as tables:
        for name, spans in named.items():
            listed = segmentlist(segment(*map(LIGOTimeGPS, span)) for span in spans)
            tables.insert_from_segmentlistdict(segmentlistdict.fromkeys(ifos, listed), name)
    write_filename(document, str(path), trap_signals=None)  # traps work only in the main thread


def write_hashed_bank(path: Path, templates: Array, approximant: str = "IMRPhenomD") -> None:
    """Merging needs the bank's template_hash column."""
    plain = path.with_suffix(".plain.hdf")
    with h5py.File(plain, "w") as file:
        write_bank(file, templates, approximant, 20)
    TemplateBank(str(plain)).write_to_hdf(str(path), force=True).close()
    plain.unlink()


def write_frames(folder: Path, channel: str, start: int, strain: Array, rate: int) -> list[Path]:
    """Short files, since PyCBC unpacks a whole frame several times to learn what it holds."""
    folder.mkdir(exist_ok=True)
    for offset in range(0, len(strain) // rate, _FRAME_SECONDS):
        piece = strain[offset * rate : (offset + _FRAME_SECONDS) * rate]
        name = f"{channel[0]}-{channel[:2]}_SIMULATED-{start + offset}-{len(piece) // rate}.gwf"
        write_frame(str(folder / name), channel, TimeSeries(piece, 1 / rate, epoch=start + offset))
    return sorted(folder.glob(f"{channel[0]}-*"))
