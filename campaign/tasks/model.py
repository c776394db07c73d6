"""Put the basis, the banks and the priors into one portable file."""

from campaign.apply.loading import load_model
from campaign.model.model_file import write_model
from campaign.workflow.graph import Task
from campaign.workflow.planned import PlannedCampaign


def run(planned: PlannedCampaign, task: Task) -> None:
    model = load_model(planned)
    with planned.write(task) as file:
        write_model(file, model)
