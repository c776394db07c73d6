"""Put the basis, the banks and the priors into one portable file."""

from campaign.model.model_file import write_model
from campaign.study.loading import load_model
from campaign.study.planned import PlannedCampaign
from campaign.workflow.graph import Task


def run(planned: PlannedCampaign, task: Task) -> None:
    model = load_model(planned)
    with planned.write(task) as file:
        write_model(file, model)
