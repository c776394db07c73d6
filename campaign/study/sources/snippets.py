"""Real glitches in simulated noise, from sets of whitened snippets.

Measuring and recolouring need SciPy's filters, which are slow to import and which shards do not
need, so those modules are imported on use.
"""

from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from campaign.dsp.stretch import Stretch, span_around
from campaign.io import storage
from campaign.io.catalog import Catalogue
from campaign.io.selection import of_detector
from campaign.io.strain.archive import StrainFile
from campaign.io.strain.snippet_files import Snippets, open_snippets
from campaign.numerics.arrays import Array
from campaign.seeds import generator
from campaign.study.sources.base import GlitchSets, Remember

if TYPE_CHECKING:
    from campaign.simulation.snippet_noise import SnippetNoise


class RecolouredSnippets(GlitchSets):
    data = "real glitches in simulated noise"

    def catalogue(self) -> Catalogue:
        parts = []
        for path in self.paths:
            with open_snippets(path, self.config.ifo) as snippets:
                noise = self._noise(snippets)
            low, high = noise.band
            note = (
                f"{path.name}: the data is real from {low:.0f} to {high:.0f} Hz, "
                f"within {noise.reach:.3g} s of each glitch. The rest is simulated noise."
            )
            if not noise.has_glitches:
                note += " No clear glitch was seen in these rows: are they only noise?"
            parts.append(replace(snippets.catalogue, notes=(*snippets.catalogue.notes, note)))
        return self._joined(parts)

    def planned_files(self, times: Array, remember: Remember) -> list[StrainFile]:
        files = []
        for path in self.paths:
            with open_snippets(path, self.config.ifo) as snippets:
                own = snippets.catalogue.time
            files.append(
                StrainFile(span_around(own.min())[0], span_around(own.max())[1], str(path))
            )
        return files

    def depends_on(self, psd_fingerprint: str) -> list[object]:
        checksums = [storage.checksum(path) for path in self.paths]
        return [self.config.seed, psd_fingerprint, self.config.conditioning.f_low, checksums]

    def stretches(
        self, glitches: Array, planned: list[StrainFile], psd: Array, scratch: Path
    ) -> Iterator[Stretch]:
        from campaign.simulation.recolouring import Recolourer

        config = self.config
        with ExitStack() as stack:
            places: dict[float, tuple[Recolourer, int]] = {}
            for file in planned:
                snippets = stack.enter_context(open_snippets(Path(file.location), config.ifo))
                recolourer = Recolourer(self._noise(snippets), psd, config.strain.high_pass)
                for row in np.flatnonzero(of_detector(snippets.catalogue, config.ifo)).tolist():
                    places.setdefault(float(snippets.catalogue.time[row]), (recolourer, row))
            for gps in glitches["gps"].tolist():
                recolourer, row = places[gps]
                yield recolourer.stretch(row, gps, generator(config.seed, "noise", gps))

    def _noise(self, snippets: Snippets) -> "SnippetNoise":
        from campaign.simulation.snippet_noise import SnippetNoise

        return SnippetNoise(snippets, self.config.conditioning.f_low, self.config.strain.high_pass)
