"""Place one mass bin's bank, or take the user's."""

from campaign.seeds import generator
from campaign.sources.bank_files import write_bank
from campaign.sources.placement import place
from campaign.stages.graph import Task
from campaign.stages.job import Frozen
from campaign.stages.model import reference_weight


def run(frozen: Frozen, task: Task) -> None:
    config = frozen.config
    f_low = config.conditioning.f_low
    if f"banks/{task.name}" in frozen.plan:
        templates = frozen.plan[f"banks/{task.name}"][()]
    else:
        masses = config.banks.mass_bins[config.banks.names.index(task.name)]
        weight = reference_weight(frozen.plan["psd"][()], f_low)
        rng = generator(config.seed, "bank", task.name)
        templates = place(masses, config.banks, weight, f_low, rng)
    with frozen.write(task) as file:
        write_bank(file, templates, config.banks.approximant, f_low)
