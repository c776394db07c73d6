"""Find out what a scan reads of one detector: which seconds, in which files, and which shards."""

from pathlib import Path

import numpy as np
from igwn_segments import segment, segmentlist

from campaign.dsp.block import BLOCK_SECONDS, block_span
from campaign.errors import CampaignError
from campaign.io import limits
from campaign.io.mergers import Merger, known_mergers, times_of
from campaign.io.segments import in_both, read_segments, read_vetoes, within, without
from campaign.io.strain import archive, formats
from campaign.io.strain.archive import StrainFile
from campaign.io.strain.glitch_sets import own_sets
from campaign.scan.config import ScanConfig
from campaign.scan.planned import blocks_of, shard_seconds
from campaign.scan.timeline import Timeline, expected_count
from campaign.simulation.glitch_model import GlitchModel
from campaign.study.plan.inputs import remembering
from campaign.times import UNIX_OFFSET


class ScanInputs:
    """What a scan reads besides its model.

    ``answers`` keeps what servers said, so that a rerun plans without them.

    Attributes
    ----------
    segments : the time to scan, without the vetoes.
    covered : as much of it as lies in files, or None if they are not listed until they are read.
    mergers : the confident ones, which are no false alarms.
    marginal : the times of GWOSC's other events, which are false alarms but no glitches to learn.
    """

    def __init__(self, config: ScanConfig, answers: dict[str, object]) -> None:
        self.config, self.remember = config, remembering(answers)
        _check_settings(config)
        asked = self._asked()
        self.index = archive.FileIndex(self._files(asked))
        self.snippets: list[StrainFile] = []
        held = segmentlist(segment(file.start, file.end) for file in self.index.files).coalesce()
        simulated: list[Merger] = []
        if config.simulated:
            timeline = Timeline(config.simulation, config.seed)
            held, simulated = segmentlist([timeline.span]), list(map(Merger, timeline.mergers))
            paths, _ = own_sets(config.simulation.snippets, config.ifo)
            self.snippets = [StrainFile(0, 0, str(path)) for path in paths]
            for label in config.simulation.classes:
                GlitchModel().draw(label, np.random.default_rng(0))  # refuses an unknown class
        self.segments, self.vetoed_seconds = self._less_vetoes(held if asked is None else asked)
        self.covered = None if config.strain.source == "gwosc" else in_both(self.segments, held)
        if self.covered is not None and not self.covered:
            raise CampaignError(
                f"there is no strain of {config.ifo} in the time to scan, {_extent(self.segments)}"
                + (f". The strain spans {_extent(held)}." if held else "")
            )
        self.shards = self._shards()
        span = self.segments.extent()
        known = known_mergers(config.scan.known_mergers, config.strain, self.remember, span)
        self.mergers = sorted({*simulated, *(one for one in known if one.is_confident)})
        self.marginal = times_of([one for one in known if not one.is_confident])

    @property
    def files_read(self) -> list[StrainFile]:
        return self.files_of([block for blocks in self.shards.values() for block in blocks])

    def files_of(self, blocks: list[int]) -> list[StrainFile]:
        return sorted({file for n in blocks for file in self.index.overlapping(*block_span(n))})

    def _asked(self) -> segmentlist | None:
        settings = self.config.scan
        span = segmentlist([segment(settings.span)]) if settings.span else None
        if not settings.segments:
            return span
        listed = read_segments(Path(settings.segments), self.config.ifo, settings.segment_name)
        if settings.span and not (listed := within(listed, *settings.span)):
            raise CampaignError(f"{settings.segments} has no segment within scan.span")
        return listed

    def _less_vetoes(self, wanted: segmentlist) -> tuple[segmentlist, float]:
        """Return the time that is left, and the seconds that are vetoed."""
        settings = self.config.scan
        if not settings.vetoes:
            return wanted, 0
        vetoes = read_vetoes(list(map(Path, settings.vetoes)), self.config.ifo, settings.veto_names)
        if not (left := without(wanted, vetoes)):
            raise CampaignError(f"{', '.join(settings.vetoes)}: all the time to scan is vetoed")
        as_unix = segmentlist(span.shift(-UNIX_OFFSET) for span in vetoes)
        if not in_both(wanted, vetoes) and in_both(wanted, as_unix):
            raise CampaignError(
                f"{', '.join(settings.vetoes)}: these look like Unix times. Give GPS seconds."
            )
        return left, abs(wanted) - abs(left)

    def _files(self, asked: segmentlist | None) -> list[StrainFile]:
        strain, ifo = self.config.strain, self.config.ifo
        if strain.source == "files":
            request = formats.Request(ifo, strain.channel, must_hold=self.config.scan.require_flags)
            return archive.find_files(strain.paths, request)
        if strain.source != "datafind" or not asked:
            return []
        from campaign.io.fetching.remote import datafind_files

        blocks = _blocks(asked)
        span = block_span(blocks[0])[0], block_span(blocks[-1])[1]
        question = strain.datafind.model_dump(), ifo, span
        found = self.remember(question, lambda: datafind_files(strain, ifo, *span))
        return [StrainFile(*row) for row in found]

    def _shards(self) -> dict[int, list[int]]:
        """Return, for each shard's first second, its blocks that have strain to scan."""
        length = shard_seconds(self.config.scan)
        shards: dict[int, list[int]] = {}
        for block in _blocks(self.covered or self.segments):
            shards.setdefault(block * BLOCK_SECONDS // length * length, []).append(block)
        limits.SCAN_SHARDS.check("a scan with this scan.shard_seconds", len(shards))
        return shards


def _check_settings(config: ScanConfig) -> None:
    """Refuse a choice of time that nothing would act on, and a simulation too large to lay out."""
    scan, simulation = config.scan, config.simulation
    for given, has_effect, needs in (
        (scan.segment_name, scan.segments, "scan.segment_name (--segment-name) needs segments"),
        (scan.veto_names, scan.vetoes, "scan.veto_names (--veto-name) needs vetoes"),
        (scan.require_flags, not config.simulated, "scan.require_flags needs real strain"),
    ):
        if given and not has_effect:
            raise CampaignError(needs)
    if config.simulated:
        limits.SIMULATED_EVENTS.check("the scan", expected_count(simulation))


def _blocks(segments: segmentlist) -> list[int]:
    limits.SCAN_SECONDS.check("the time to scan", int(abs(segments)))
    return blocks_of(segments)


def _extent(segments: segmentlist) -> str:
    return "{:.0f} to {:.0f}".format(*segments.extent())
