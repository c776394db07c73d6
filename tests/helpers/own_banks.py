"""A study's model without the templates that `score` would lend it."""

from dataclasses import replace

from campaign.model.model_file import write_model
from campaign.study.loading import open_model
from campaign.workflow import seals


def with_own_banks(study, path):
    """Write that model to a file, and return its path."""
    model = open_model(study)
    banks = model.config.banks.model_copy(update={"extend": False})
    with seals.write_hdf5(path, "narrow") as file:
        write_model(file, replace(model, config=model.config.model_copy(update={"banks": banks})))
    return path
