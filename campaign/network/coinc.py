"""Write a candidate as a coinc.xml, which GraceDB and BAYESTAR read."""

import io
from typing import Any

import lal
import numpy as np
from igwn_ligolw import ligolw, lsctables, utils
from lalinspiral.thinca import InspiralCoincDef

from campaign.dsp.segment import STRAIN_SCALE
from campaign.io.ligolw import lal_series
from campaign.network.snr_series import HALF, PSD_STEPS_A_HERTZ
from campaign.network.whitened import RATE
from campaign.numerics.arrays import Array
from campaign.signals import waveforms
from campaign.times import SECONDS_PER_DAY
from campaign.version import __version__

# BAYESTAR takes the sign of the phases from the program's name, and refuses one that it does not
# know. Ours are PyCBC's, so the tables belong to a process of that name.
_CONVENTION = "pycbc"
_OUT_OF_BAND = 1e-12  # of the largest inverse PSD; BAYESTAR cannot interpolate an infinite PSD


def file_name(candidate: np.void) -> str:
    return f"{candidate['ifos'].decode()}-{candidate['gps']:.3f}.xml"


def coinc_xml(
    number: int, candidate: np.void, template: np.void, series: Array, data: str
) -> bytes:
    """Return the file for a row of CANDIDATE, given its rows of SNR_SERIES.

    ``number`` becomes the coinc_event_id, after which BAYESTAR names its map.
    """
    document = ligolw.Document()
    root = document.appendChild(ligolw.LIGO_LW())
    ifos = [ifo.decode() for ifo in series["ifo"]]
    live, ranked = ",".join(sorted(ifos)), [i for i in ifos if i.encode() in candidate["ifos"]]
    stand_in = {"program": _CONVENTION, "comment": "stands for svdchisq, which shares its phases"}
    ours = {"process_id": 1, "program": "svdchisq", "version": __version__, "comment": data}
    _add_table(root, lsctables.ProcessTable, [stand_in | {"ifos": live}, ours | {"ifos": live}])
    # This tells BAYESTAR that the file holds its own PSDs.
    psds = {"param": "--reference-psd", "type": "lstring", "value": file_name(candidate)}
    _add_table(root, lsctables.ProcessParamsTable, [psds | {"program": _CONVENTION}])
    parameters = _parameters(template)
    singles = [_single(place, one) | parameters for place, one in enumerate(series)]
    _add_table(root, lsctables.SnglInspiralTable, singles)
    kind = {n: getattr(InspiralCoincDef, n) for n in ("search", "search_coinc_type", "description")}
    _add_table(root, lsctables.CoincDefTable, [kind])
    _add_table(root, lsctables.TimeSlideTable, [{"instrument": i, "offset": 0} for i in ifos])
    own, hertz = {"coinc_event_id": number}, candidate["false_alarms_a_day_odds"] / SECONDS_PER_DAY
    event = {"instruments": live, "nevents": len(ifos), "likelihood": candidate["rank_odds"]}
    _add_table(root, lsctables.CoincTable, [own | event])
    members = [{"table_name": "sngl_inspiral", "event_id": n} for n in range(len(ifos))]
    _add_table(root, lsctables.CoincMapTable, [own | member for member in members])
    inspiral = {
        **_end(candidate["gps"]),
        "ifos": ",".join(sorted(ranked)),
        "snr": candidate["snr"],
        "mass": parameters["mtotal"],
        "mchirp": parameters["mchirp"],
        "false_alarm_rate": hertz,
        "combined_far": hertz,
    }
    _add_table(root, lsctables.CoincInspiralTable, [own | inspiral])
    for place, one in enumerate(series):
        element = root.appendChild(lal_series().build_COMPLEX8TimeSeries(_snr(one)))
        element.appendChild(ligolw.Param.from_pyvalue("event_id", place))
    lal_series().make_psd_xmldoc(dict(zip(ifos, map(_psd, series), strict=True)), root)
    utils.write_fileobj(document, file := io.BytesIO())
    return file.getvalue()


def _add_table(root: ligolw.LIGO_LW, kind: Any, rows: list[Any]) -> None:
    """Add a table with all its columns. An id that is not given is 0, and any other is null."""
    table = root.appendChild(kind.new())
    unset = {name: 0 if name.endswith("_id") else None for name in table.columnnames}
    table.extend(table.RowType(**unset | row) for row in rows)


def _parameters(template: np.void) -> dict[str, float]:
    given = waveforms.as_mapping(template)
    spins = (f"spin{body}{axis}" for body in "12" for axis in "xyz")
    found = {name: given.get(name, 0.0) for name in ("mass1", "mass2", *spins)}
    total, chirp = found["mass1"] + found["mass2"], float(waveforms.chirp_masses(template))
    return found | {"mtotal": total, "mchirp": chirp, "eta": (chirp / total) ** (5 / 3)}


def _single(place: int, one: np.void) -> dict[str, object]:
    measured = {"snr": one["snr"], "coa_phase": one["phase"], "f_final": RATE}
    return {"event_id": place, "ifo": one["ifo"].decode(), **_end(one["time"]), **measured}


def _end(gps: float) -> dict[str, int]:
    time = lal.LIGOTimeGPS(float(gps))
    return {"end_time": time.gpsSeconds, "end_time_ns": time.gpsNanoSeconds}


def _snr(one: np.void) -> lal.COMPLEX8TimeSeries:
    start = lal.LIGOTimeGPS((int(one["sample"]) - HALF) / RATE)
    series = lal.CreateCOMPLEX8TimeSeries(
        "snr", start, 0, 1 / RATE, lal.DimensionlessUnit, len(one["z"])
    )
    series.data.data = one["z"]
    return series


def _psd(one: np.void) -> lal.REAL8FrequencySeries:
    inverse, epoch = one["inverse_psd"].astype(float), lal.LIGOTimeGPS(int(one["time"]))
    series = lal.CreateREAL8FrequencySeries(
        "psd", epoch, 0, 1 / PSD_STEPS_A_HERTZ, lal.SecondUnit, len(inverse)
    )
    series.data.data = STRAIN_SCALE**-2 / np.maximum(inverse, _OUT_OF_BAND * inverse.max())
    return series
