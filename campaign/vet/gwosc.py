"""Fetch GWOSC's events, and every detector's strain around a candidate. Both are cached."""

import json
import os
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np

from campaign.config.inputs import Gwosc, StrainOrigin
from campaign.dsp.stretch import Stretch, VetoSegment
from campaign.errors import CampaignError
from campaign.io import storage
from campaign.io.fetching.remote import gwosc_events, gwosc_files
from campaign.io.strain import archive, formats
from campaign.progress import say
from campaign.signals.sky import OBSERVATORIES
from campaign.study.sources.files import open_strain
from campaign.vet.strain import span_kept
from campaign.vet.target import Events
from campaign.workflow.fingerprints import fingerprint

_RETRIES = 2  # somebody is waiting


class Archive:
    """One server. ``candidate`` is what the user asked for; its answers are kept under it."""

    def __init__(self, host: str | None, candidate: object) -> None:
        gwosc = Gwosc(host=host) if host else Gwosc()
        self.settings = StrainOrigin(source="gwosc", gwosc=gwosc, retries=_RETRIES)
        root = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
        self.folder = root / "svdchisq" / fingerprint(gwosc.host, str(candidate))
        self._events: Events | None = None

    def events(self) -> Events:
        """Return each event's time and name. They are cached with the strain, if there is any."""
        if (path := self.folder / "events.json").exists():
            return [(gps, name) for gps, name in json.loads(path.read_bytes())]
        self._events = [(gps, name) for gps, name, *_ in gwosc_events(self.settings)]
        return self._events

    def strain(self, gps: float, ifos: Sequence[str], flags: Sequence[str]) -> dict[str, Stretch]:
        """Return that of ``ifos``, or of all detectors, as far as they have any."""
        path = self.folder / f"{fingerprint(gps, ifos, flags)}.npz"
        if not path.exists():
            found = {ifo: self._fetch(ifo, gps, flags) for ifo in ifos or OBSERVATORIES}
            if not any(found.values()):
                raise CampaignError(f"GWOSC has no strain at GPS {gps:.2f}")
            _save(path, {ifo: one for ifo, one in found.items() if one})
        if self._events is not None:
            storage.write_text(self.folder / "events.json", json.dumps(self._events))
        return _load(path)

    def _fetch(self, ifo: str, gps: float, flags: Sequence[str]) -> Stretch | None:
        files = gwosc_files(self.settings, ifo, *span_kept(gps))
        if not archive.FileIndex(files).overlapping(gps, gps):
            return None
        say(f"Fetching {ifo} from {self.settings.gwosc.host}")
        opener = partial(open_strain, self.settings, formats.Request(ifo, None, flags), self.folder)
        ((parts, _),) = archive.cut_raw(files, opener, [span_kept(gps)])
        # Where a detector was not observing, its file holds NaN.
        return parts[0] if np.isfinite(parts[0].samples[parts[0].index(gps) :][:1]).any() else None


def _save(path: Path, strain: dict[str, Stretch]) -> None:
    facts = {ifo: (one.start, one.rate, one.vetoes) for ifo, one in strain.items()}
    arrays = {ifo: one.samples for ifo, one in strain.items()} | {
        "facts": np.array(json.dumps(facts))
    }
    with storage.atomic(path) as draft, draft.open("wb") as file:
        np.savez(file, **arrays)  # type: ignore[arg-type]


def _load(path: Path) -> dict[str, Stretch]:
    with storage.reading(path), np.load(path) as file:
        return {
            ifo: Stretch(start, rate, file[ifo], tuple(VetoSegment(*veto) for veto in vetoes))
            for ifo, (start, rate, vetoes) in json.loads(file["facts"].item()).items()
        }
