"""Place one mass bin's bank, or take the user's."""

from campaign.filtering.frame import silent_frame
from campaign.model.model import build_bank
from campaign.seeds import generator
from campaign.sources.bank_files import write_bank
from campaign.sources.placement import place
from campaign.sources.prior import template_prior
from campaign.workflow.graph import Task
from campaign.workflow.planned import PlannedCampaign


def run(planned: PlannedCampaign, task: Task) -> None:
    config, settings = planned.config, planned.config.banks
    f_low = config.conditioning.f_low
    masses = settings.mass_bins[settings.names.index(task.name)]
    silence = silent_frame(planned.psd, f_low)
    if f"banks/{task.name}" in planned.plan:
        templates = planned.plan[f"banks/{task.name}"][()]
    else:
        rng = generator(config.seed, "bank", task.name)
        templates = place(masses, settings, silence.weight, f_low, rng)
    prior = template_prior(
        build_bank(templates, config, silence.weight, window=0.5),
        silence,
        masses,
        settings.spins,
        settings.approximant,
        f_low,
        generator(config.seed, "template prior", task.name),
    )
    with planned.write(task) as file:
        write_bank(file, templates, settings.approximant, f_low)
        file["svdchisq_prior"] = prior
