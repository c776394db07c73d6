"""What finished scans teach the odds: how often faint transients come."""

from pathlib import Path

from campaign.errors import CampaignError
from campaign.model.burst_rates import Scanned, learnt_rates
from campaign.model.measured import KNOWN_MERGER, MeasuredBackground
from campaign.odds.constants import USUAL
from campaign.odds.hypotheses.sinusoids import Shares
from campaign.workflow import seals
from campaign.workflow.graph import Graph
from campaign.workflow.kinds import SCAN
from campaign.workflow.state import require_done


def bursts_a_day(folders: list[str], ifo: str) -> Shares:
    """Return the usual rates, as updated by the scans of one detector in these folders."""
    scans = [read_scan(Path(folder), ifo) for folder in dict.fromkeys(folders)]
    return learnt_rates(scans, USUAL.bursts.a_day)


def read_scan(folder: Path, ifo: str) -> Scanned:
    """Return its transients. Likely mergers count, since they are the ones that fooled the odds."""
    graph = Graph.load(folder)
    if graph.kind != SCAN:
        raise CampaignError(
            f"statistics.odds.scans: {folder} is not the folder of one detector's scan"
        )
    require_done(graph, [graph.tasks["merge"]], "Run the scan first.")
    if (scanned := graph.config["ifo"]) != ifo:
        raise CampaignError(f"statistics.odds.scans: {folder} scanned {scanned}, not {ifo}")
    with seals.read_hdf5(folder / "results.h5") as results:
        if not (background := MeasuredBackground.read(results)):
            raise CampaignError(f"statistics.odds.scans: {folder} could scan none of its strain")
        transients = results["transients"][()]
    others = transients[transients["label"] != KNOWN_MERGER.encode()]
    return Scanned(others, background.seconds, graph.config["scan"]["transient_snr"])
