"""Simulated glitches on which the product and PyCBC are compared."""

from typing import Any

from campaign.dsp.stretch import Stretch
from campaign.model.model import Model
from campaign.seeds import generator
from campaign.simulation.glitch_model import GlitchModel
from campaign.simulation.simulator import Simulator

Event = tuple[Stretch, float]


def glitches(model: Model, psd: Any, count: int) -> list[Event]:
    """Of every class in turn; every twentieth has an SNR of 1,000."""
    simulator, shapes = Simulator(psd, (20, 2000), 12), GlitchModel()
    classes, events = model.config.catalog.classes, []
    for number in range(count):
        rng = generator(0, "benchmark", number)
        parameters = shapes.draw(classes[number % len(classes)], rng)
        if number % 20 == number // 20 % 4:
            parameters[0] = 1000
        gps = 1e9 + rng.random()
        events.append((simulator.glitch(gps, rng, list(parameters)), gps))
    return events
