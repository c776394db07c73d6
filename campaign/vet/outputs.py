"""The folder that `vet` writes: the page, its pictures, verdict.json and the cleaned strain."""

import base64
import json
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from campaign.errors import CampaignError
from campaign.io import storage
from campaign.io.strain.archive import matching_paths
from campaign.report import style
from campaign.report.page import template
from campaign.vet import wording
from campaign.vet.figures import detector_figure
from campaign.vet.fit import DetectorFit
from campaign.vet.schema import Verdict
from campaign.vet.strain import write_strain
from campaign.vet.subtraction import Subtracted

_PAGE, _VERDICT = "index.html", "verdict.json"
_CLEANED = ("-cleaned.hdf5", "-cleaned.gwf")
_PATTERNS = (_PAGE, _VERDICT, *(f"[A-Z][0-9]{ending}" for ending in (".png", *_CLEANED)))


def check_folder(folder: Path, strain: Sequence[str]) -> None:
    """Refuse to replace the input, or any file that `vet` did not write."""
    if folder.exists() and not folder.is_dir():
        raise CampaignError(f"{folder} is not a folder")
    present, inputs = _present(folder), {path.resolve() for path in matching_paths(strain)}
    ours = _written(folder)
    for path in present:
        if path.resolve() in inputs or path.name not in ours:
            raise CampaignError(f"{path} would be overwritten. Choose another --out.")


def write(
    folder: Path, verdict: Verdict, parts: list[DetectorFit], subtracted: Mapping[str, Subtracted]
) -> None:
    """An earlier verdict's files go first, so that none is taken for this one's."""
    pictures, gps = {}, (verdict["signal"] or verdict)["gps"]
    with style.house_style(), style.larger_text():
        for part in parts:
            ifo, has_signal = part.detector.ifo, bool(verdict["signal"])
            is_clean = verdict["detectors"][ifo]["subtracted"]
            figure = detector_figure(part, gps, has_signal=has_signal, is_clean=is_clean)
            title = f"{wording.title(verdict)} in {ifo}: {verdict['verdict']}"
            pictures[ifo] = style.render(figure, title, "", ["png"])["png"]
    images = {ifo: base64.b64encode(png).decode() for ifo, png in pictures.items()}
    page = template("vet/page.html.j2").render(verdict=verdict, images=images, wording=wording)
    for path in sorted(_present(folder), key=lambda path: path.name == _VERDICT):
        path.unlink()
    storage.write_text(folder / _VERDICT, json.dumps(verdict, indent=1))
    for ifo, png in pictures.items():
        storage.write_bytes(folder / f"{ifo}.png", png)
    for ifo, one in subtracted.items():
        if not one.fault:
            write_strain([folder / f"{ifo}{ending}" for ending in _CLEANED], ifo, one.strain)
    storage.write_text(folder / _PAGE, page)


def _present(folder: Path) -> list[Path]:
    return [path for pattern in _PATTERNS for path in folder.glob(pattern)]


def _written(folder: Path) -> set[str]:
    """Return the names that the verdict in a folder stands for."""
    with suppress(OSError, ValueError, KeyError, TypeError, AttributeError):
        earlier = json.loads((folder / _VERDICT).read_bytes())
        storage.require_format(earlier["format_version"], folder / _VERDICT)
        names = {_PAGE, _VERDICT}
        for ifo, own in earlier["detectors"].items():
            names |= {f"{ifo}{end}" for end in (".png", *_CLEANED * own.get("subtracted", False))}
        return names
    return set()
