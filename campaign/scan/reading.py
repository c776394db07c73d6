"""The strain of a scan's blocks, from wherever its config says."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

from igwn_segments import segment, segmentlist

from campaign.dsp.block import block_span
from campaign.dsp.stretch import HALF_SPAN, Stretch
from campaign.io.strain import archive, formats
from campaign.scan.config import ScanConfig
from campaign.scan.planned import Origin
from campaign.study.sources.files import open_strain


def block_stretches(
    config: ScanConfig, origin: Origin, blocks: list[int]
) -> Iterator[tuple[int, Stretch]]:
    """Yield each block's number and strain: once for each run of files, or never if it has none."""
    conditioned, files, psd, folder = origin
    if not blocks:
        return iter(())
    if config.simulated:
        from campaign.scan.simulated_strain import ContinuousStrain

        snippets = [Path(file.location) for file in files]
        source = ContinuousStrain(config, conditioned, psd, snippets)
        return zip(blocks, source.stretches(list(map(block_span, blocks))), strict=True)
    if config.strain.source == "gwosc":
        from campaign.io.fetching.remote import gwosc_files

        span = block_span(blocks[0])[0], block_span(blocks[-1])[1]
        files = gwosc_files(config.strain, config.ifo, *span)
    # Files that lie too far apart to share a PSD may differ in their sample rates too.
    reach = HALF_SPAN / 2
    runs = segmentlist(segment(file.start - reach, file.end + reach) for file in files).coalesce()
    pieces = [
        (block, tuple(span))
        for block in blocks
        for span in runs & segmentlist([segment(block_span(block))])
    ]
    asked = config.scan.require_flags
    flags = [*conditioned.strain.require_flags, *asked]
    request = formats.Request(config.ifo, config.strain.channel, flags, must_hold=asked)
    opener = partial(open_strain, config.strain, request, folder)
    stretches = archive.cut(
        files, opener, [span for _, span in pieces], conditioned.strain.high_pass
    )
    return zip((block for block, _ in pieces), stretches, strict=True)
