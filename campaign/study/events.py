"""The events of a campaign: how they are named, and the tables of those that lie at sites."""

from typing import Literal, NamedTuple

from campaign.config.schema import Config


class EventName(NamedTuple):
    """The columns with which every table begins."""

    id: str
    label: str
    bank: str
    gps: float

    def columns(self) -> dict[str, bytes | float]:
        texts = {"id": self.id, "label": self.label, "bank": self.bank}
        return {"gps": self.gps, **{name: text.encode() for name, text in texts.items()}}


class SiteTable(NamedTuple):
    """Quiet times; one bank's injections; or one safety population's. ``name`` says which."""

    kind: Literal["quiet", "injection", "safety"]
    name: str = ""

    @property
    def path(self) -> str:
        """Return its place in plan.h5."""
        group = "injections" if self.kind == "injection" else self.kind
        return f"{group}/{self.name}" if self.name else group

    def event(self, number: int, gps: float) -> EventName:
        """Name an event. Its id is such as quiet-7, injection-30-40-7 or safety-light-7."""
        label, bank = (self.name, "") if self.kind == "safety" else ("", self.name)
        return EventName(
            "-".join(filter(None, (self.kind, self.name, str(number)))), label, bank, gps
        )

    def approximant(self, config: Config) -> str:
        is_safety = self.kind == "safety"
        return (
            config.safety.populations[self.name] if is_safety else config.injections
        ).approximant


def site_tables(config: Config) -> list[SiteTable]:
    populations = config.safety.populations if config.safety.per_population else ()
    return [
        SiteTable("quiet"),
        *(SiteTable("injection", name) for name in config.banks.names),
        *(SiteTable("safety", name) for name in populations),
    ]
