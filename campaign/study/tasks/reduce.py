"""Stream the shards into results.h5, and summarise them in summary.json."""

import json
from collections import Counter

import h5py
import numpy as np

from campaign.errors import CampaignError
from campaign.io import storage
from campaign.model.basis import Basis
from campaign.numerics.arrays import Array
from campaign.report.schema import Counts, Measurements, Summary
from campaign.signals.shell import Shell
from campaign.study import records
from campaign.study.gallery import best_pictures
from campaign.study.loading import load_model
from campaign.study.planned import PlannedCampaign
from campaign.study.sources import strain_source
from campaign.study.summary import diagnostics, roc
from campaign.study.summary.efficiency import efficiency
from campaign.study.summary.live_time import live_time_warnings
from campaign.study.summary.share import search
from campaign.study.summary.study import BankTemplates, Study
from campaign.study.summary.vt import volume_time
from campaign.workflow.graph import PARTIAL, Task
from campaign.workflow.state import output_state, require_done

_BUFFERED_BYTES = 1 << 24


def run(planned: PlannedCampaign, task: Task, *, partial: bool = False) -> None:
    graph, config = planned.graph, planned.config
    shards = graph.of_kind("shard")
    require_done(graph, [need for need in map(graph.task, task.needs) if need.kind != "shard"])
    whole = [s for s in shards if output_state(graph, s).name == "done"] if partial else shards
    if not partial or not whole:
        require_done(graph, shards, "Run the campaign again, or go on without them: --partial.")
    missing = sorted({shard.id for shard in shards} - {shard.id for shard in whole})
    model = load_model(planned)
    basis, templates = model.basis, model.templates
    data = strain_source(config).data
    with planned.write(task, PARTIAL + task.fingerprint if missing else None) as file:
        file.attrs.update(simulated=config.simulated, data=data, partial=bool(missing))
        file["missing_shards"] = json.dumps(missing)
        file["removed"] = planned.plan["removed"][()]
        _merge(planned, whole, file, len(basis.robustness))
        counts = _counts(planned, file, basis, templates)
        _refuse_heavy_losses(counts, config.summary.max_skipped_fraction)
        times = planned.plan["glitches"].fields("gps")[()]
        summary: Summary = {
            "format_version": storage.FORMAT_VERSION,
            "data": data,
            "basis_data": basis.data,
            "partial": bool(missing),
            "missing_shards": missing,
            "ifo": config.ifo,
            "notes": graph.facts["notes"] + live_time_warnings(config, times),
            "counts": counts,
            "captured": {learnt.name: learnt.captured for learnt in basis.tested},
            **_measurements(study_of(planned, file)),
        }
        storage.write_text(graph.paths(task)[1], json.dumps(summary, allow_nan=False))


def study_of(planned: PlannedCampaign, results: h5py.File) -> Study:
    """Return the study whose merged tables are in ``results``."""
    config, model = planned.config, load_model(planned)
    priors = model.signal_priors
    classes = planned.plan["glitches"].fields("class")[()]
    catalogued = np.bincount(classes, minlength=len(config.class_names)).tolist()
    return Study(
        config=config,
        declarations=records.declared(planned),
        results=results,
        volume=planned.graph.facts["volume_gpc3"],
        far_edge=Shell(*planned.shell_rows).far_edge if config.injections.snr_range else None,
        catalogued=dict(zip(config.class_names, catalogued, strict=True)),
        trained_until={c.name: float(c.training_gps.max()) for c in model.basis.classes},
        templates={
            name: BankTemplates.of(rows, priors[name].templates, config.conditioning.f_low)
            for name, rows in model.templates.items()
        },
        scratch=planned.graph.folder,
    )


def _measurements(study: Study) -> Measurements:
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


def _merge(planned: PlannedCampaign, shards: list[Task], results: h5py.File, bases: int) -> None:
    waiting = {name: records.Rows(t) for name, t in records.table_types(planned, bases).items()}
    pictures = waiting.pop(records.PICTURES)
    for name, rows in waiting.items():
        results.create_dataset(name, (0,), rows.dtype, maxshape=(None,), chunks=(256,))
    for shard in shards:
        with planned.read(shard.id) as file:
            pictures.read(file[records.PICTURES])
            pictures.extend(best_pictures(pictures.take()))
            for name, rows in waiting.items():
                rows.read(file[name])
        buffered = sum(len(rows.packed) for rows in waiting.values())
        if shard is shards[-1] or buffered > _BUFFERED_BYTES:
            for name, rows in waiting.items():
                table, stored = rows.take(), results[name]
                stored.resize(len(stored) + len(table), axis=0)
                stored[len(stored) - len(table) :] = table
    results[records.PICTURES] = pictures.take()


def _counts(
    planned: PlannedCampaign, results: h5py.File, basis: Basis, templates: dict[str, Array]
) -> Counts:
    def tally(table: str, column: str) -> Counter[str]:
        rows, found = results[table], Counter[bytes]()
        step = _BUFFERED_BYTES // rows.dtype.itemsize
        for first in range(0, len(rows), step):
            found.update(rows[first : first + step][column].tolist())
        return Counter({value.decode(): count for value, count in found.items()})

    names = planned.config.banks.names
    skipped: dict[str, dict[str, int]] = {}
    for row in results["skipped"][()]:
        skipped.setdefault(row["kind"].decode(), Counter())[row["reason"].decode()] += 1
    scored = tally("glitches", "label")
    filtered, faint = tally("injections", "bank"), tally("faint", "bank")
    return {
        "catalogue_cuts": planned.graph.facts["cut"],
        "removed": tally("removed", "reason"),
        "passed_over_for_training": Counter(row[2] for row in basis.facts["passed_over"]),
        "training": tally("training", "label"),
        "glitches": {label: scored[label] // len(names) for label in planned.config.class_names},
        "injections": {
            n: {"drawn": filtered[n] + faint[n], "filtered": filtered[n]} for n in names
        },
        "quiet_times": len(results["quiet"]) // len(names),
        "templates": {name: len(rows) for name, rows in templates.items()},
        "skipped": skipped,
    }


def _refuse_heavy_losses(counts: Counts, limit: float) -> None:
    kept = {
        "glitch": sum(counts["glitches"].values()),
        "injection": sum(bank["drawn"] for bank in counts["injections"].values()),
    }
    for kind, number in kept.items():
        reasons = counts["skipped"].get(kind, {})
        lost = sum(reasons.values())
        if lost > limit * (lost + number):
            raise CampaignError(
                f"{lost} of {lost + number} {kind} events were skipped, more than "
                f"summary.max_skipped_fraction ({limit:g}) allows: {dict(reasons)}"
            )
