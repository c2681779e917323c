"""What the analysis asks about a run's channel, answered for one that follows its scenario."""

from typing import Any

from hor_phy.analysis.detection.bound import bound_of_run
from hor_phy.analysis.link_budget import Level
from hor_phy.analysis.predictions import OutagePrediction, predict_run
from hor_phy.records.run_folder import RunFolder
from hor_phy.records.slot_log import Rows
from hor_phy.statistics.verdict import Comparison
from hor_phy.theory.baselines import beside_receiver
from hor_phy.theory.sounding import Predicted, predict_sounded


class ScenarioChannel:
    """Loopback, or radios with imposed fading: the slots' gains are independent, and of known laws."""

    def __init__(self, folder: RunFolder) -> None:
        self._folder = folder

    def prediction(self) -> OutagePrediction | None:
        plan = self._folder.plan
        return (
            predict_run(plan, self._folder.phy_number("required_snr")) if plan.follows_the_protocol else None
        )

    def baselines(self, prediction: OutagePrediction | None) -> dict[str, Any] | None:
        return beside_receiver(self._folder.plan.scenario, prediction.outage) if prediction else None

    def sounded(self, prediction: OutagePrediction | None) -> Predicted | None:
        return predict_sounded(self._folder.plan.scenario) if prediction else None

    def p_e_bound(self) -> float | None:
        return bound_of_run(self._folder.plan)

    def aged(self, relayed: Rows) -> Rows:
        """With the radiometer's model as it is at the time of its measurement."""
        return relayed

    def model_sample(self, first_slots: Rows) -> Rows:
        """The slots over which the radiometer's model is averaged."""
        return first_slots

    def correlated(self, name: str, figure: Comparison, held_slots: int) -> Comparison:
        """A metric, or a warden's P_E, with an interval that allows for the channel's memory."""
        return figure

    def levels(self, levels: dict[str, Level]) -> dict[str, Level]:
        """The link budget."""
        return levels

    def fit(self, figures: dict[str, Comparison]) -> tuple[dict[str, Any] | None, list[str]]:
        """The summary's `natural`, and notices about it."""
        return None, []
