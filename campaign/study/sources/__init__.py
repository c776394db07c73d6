"""The values of ``strain.source``: where a campaign's glitches and their strain come from."""

from campaign.config.schema import Config
from campaign.study.sources.base import StrainSource
from campaign.study.sources.files import Datafind, Gwosc, LocalFiles
from campaign.study.sources.simulated import Simulated
from campaign.study.sources.snippets import RecolouredSnippets
from campaign.study.sources.waveforms import ColouredWaveforms

SOURCES: dict[str, type[StrainSource]] = {
    "simulated": Simulated,
    "files": LocalFiles,
    "gwosc": Gwosc,
    "datafind": Datafind,
    "snippets": RecolouredSnippets,
    "waveforms": ColouredWaveforms,
}


def strain_source(config: Config) -> StrainSource:
    return SOURCES[config.strain.source](config)
