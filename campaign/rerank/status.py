"""Why a trigger was or was not tested. The numbers are stored in files, so they never change."""

from collections import Counter
from dataclasses import dataclass, field
from enum import IntEnum

from campaign.dsp.psd import TOO_LITTLE_NOISE
from campaign.dsp.stretch import GATED, NO_DATA
from campaign.errors import CampaignError

# From this reweighted SNR on, a trigger is no Gaussian noise and fits its template: we must
# find it.
LOUD = 8
_CAUSES = "the strain or its channel is not the search's; the bank or the approximant is not"


class Status(IntEnum):
    OK = 0
    NO_STRAIN = 1
    NAN = 2
    ZEROED = 3
    FLAGGED = 4
    HARDWARE_INJECTION = 5
    NO_SPECTRUM = 6
    NOT_FINITE = 7
    QUIET = 8
    NOT_REPRODUCED = 9
    NO_WAVEFORM = 10
    UNUSABLE = 11
    BLOCK_NOT_REPRODUCED = 12


MEANINGS = {
    Status.OK: "ok",
    Status.NO_STRAIN: NO_DATA,
    Status.NAN: "NaN in the strain",
    Status.ZEROED: GATED,
    Status.FLAGGED: "failed data quality",
    Status.HARDWARE_INJECTION: "hardware injection",
    Status.NO_SPECTRUM: TOO_LITTLE_NOISE,
    Status.NOT_FINITE: "the search's SNR or χ² is not finite",
    Status.QUIET: "below the least rank that was asked for",
    Status.NOT_REPRODUCED: "loud, but the search's SNR could not be reproduced",
    Status.NO_WAVEFORM: "the template has no waveform in the band",
    Status.UNUSABLE: "out of lock, clipped, frozen, at a change of rate, or cannot be whitened",
    Status.BLOCK_NOT_REPRODUCED: "in a block whose SNRs are far from the search's",
}


def status_of(reason: str) -> Status:
    """Return the status for the reason of a veto, or of unusable data."""
    return next((s for s, text in MEANINGS.items() if reason.startswith(text)), Status.UNUSABLE)


@dataclass
class Tally:
    """The triggers of each status, and how many of those whose SNR we measured were loud."""

    counts: Counter[int] = field(default_factory=Counter)
    loud: int = 0

    def lines(self) -> list[str]:
        counted = ((self.counts[status], text) for status, text in MEANINGS.items())
        return [f"{count} triggers: {text}" for count, text in counted if count]

    def require_same_bank(self, triggers: object, bank: object) -> None:
        """For a file that names its templates by row alone, the SNRs are the only evidence."""
        if self.counts[Status.NOT_REPRODUCED] > self.loud / 2:
            raise CampaignError(
                f"{bank} is probably not this search's bank: {self._failures(triggers)}. "
                "If it is, the strain or the injections differ from the search's."
            )

    def require_reproduced(self, triggers: object, most: float, remedy: str) -> None:
        """``remedy`` says how the command that was run is given an injection file."""
        failed = self.counts[Status.NOT_REPRODUCED]
        if failed >= 3 and failed > most * self.loud:
            raise CampaignError(
                f"{self._failures(triggers)}, so the copy must not be used as it is. The likely "
                f"causes: the search made injections ({remedy}), or they are here twice; {_CAUSES}."
            )
        withdrawn = self.counts[Status.BLOCK_NOT_REPRODUCED]
        if withdrawn > most * (measured := withdrawn + self.counts[Status.OK]):
            raise CampaignError(
                f"{withdrawn} of {measured} triggers of {triggers} lie in blocks whose SNRs could "
                "not be reproduced, so the copy must not be used as it is. The likely causes: the "
                f"frames go on after a lock loss, and the file names no segments; {_CAUSES}."
            )

    def _failures(self, triggers: object) -> str:
        return (
            f"{self.counts[Status.NOT_REPRODUCED]} of the {self.loud} loud triggers of {triggers} "
            "have an SNR that could not be reproduced"
        )
