"""What a reader first wants to know of one trigger."""

from collections.abc import Mapping


def headline(odds: float, template: Mapping[str, float], unit: str = "M☉") -> str:
    """Return the odds' rank, and the template's masses in the detector's frame."""
    heavier, lighter = sorted((template["mass1"], template["mass2"]), reverse=True)
    return f"odds rank {odds:.2f}, template of {heavier:.0f} + {lighter:.0f} {unit}"
