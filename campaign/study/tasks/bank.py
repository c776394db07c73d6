"""Place one mass bin's bank, or take the user's."""

from campaign.config.schema import Config
from campaign.dsp.segment import AnalysisSegment, silent_segment
from campaign.io.bank_files import write_bank
from campaign.model.model import build_bank
from campaign.model.priors import write_signal_prior
from campaign.model.signal_fit import learn_short_signals, shared_prior
from campaign.numerics.arrays import Array
from campaign.odds.hypotheses.templates import SignalPrior
from campaign.seeds import generator
from campaign.signals.placement import place
from campaign.signals.population import expected_sources, richer_approximant
from campaign.signals.prior import template_prior
from campaign.signals.waveforms import template_strain
from campaign.study.planned import PlannedCampaign
from campaign.workflow.graph import Task


def run(planned: PlannedCampaign, task: Task) -> None:
    config, settings = planned.config, planned.config.banks
    f_low = config.conditioning.f_low
    masses = settings.mass_bins[settings.names.index(task.name)]
    silence = silent_segment(planned.psd, f_low)
    if f"banks/{task.name}" in planned.plan:
        templates = planned.plan[f"banks/{task.name}"][()]
    else:
        rng = generator(config.seed, "bank", task.name)
        expected = expected_sources(config, masses)
        templates = place(masses, settings, silence.inverse_asd, config.conditioning, expected, rng)
    prior = _signal_prior(config, task.name, templates, silence)
    with planned.write(task) as file:
        write_bank(file, templates, settings.approximant, f_low)
        write_signal_prior(file, prior)


def _signal_prior(
    config: Config, name: str, templates: Array, silence: AnalysisSegment
) -> SignalPrior:
    settings, f_low = config.banks, config.conditioning.f_low
    sources = expected_sources(config, settings.mass_bins[settings.names.index(name)])
    weights = template_prior(
        build_bank(templates, config, silence.inverse_asd, window=0.5),
        silence,
        sources,
        lambda source: template_strain(source, settings.approximant, f_low),
        generator(config.seed, "template prior", name),
    )
    if not (approximant := richer_approximant(config)):
        return SignalPrior(weights)
    rng = generator(config.seed, "short signals", name)
    short = learn_short_signals(sources, approximant, silence.inverse_asd, f_low, rng)
    return shared_prior(templates, weights, short) if short else SignalPrior(weights)
