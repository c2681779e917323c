"""A radiometer that is told nothing: it learns h_RD from R's pilot, and the rest from before R starts."""

from typing import Any

from hor_phy.dsp.watch import Watch
from hor_phy.overlays import OVERLAYS
from hor_phy.wardens._radiometry import has_modelled_symbols
from hor_phy.wardens.base import Columns, RadiometerWarden, judged_columns


class Pilot(RadiometerWarden):
    description = "a radiometer that learns h_RD from R's pilots"
    prefix = "pilot_"
    columns = (*judged_columns(prefix), "pilot_csi_error")
    extra_names = ("effective_csi_error",)

    def observe(self, watch: Watch) -> Columns:
        model = self.radiometry.learnt_model(watch)
        return self.judge(watch, model) | {
            "pilot_csi_error": model.unknown_gain / watch.scenario.mean_gain("rd")
        }

    def unmodelled_cause(self) -> str | None:
        scenario = self.plan.scenario
        overlay = OVERLAYS[scenario.overlay]
        if not (overlay.has_papers_data(scenario) and overlay.has_true_pilot(scenario)):
            return f"the {scenario.overlay} overlay"
        return None if has_modelled_symbols(self.plan) else "16-QAM"

    def extras(self, rows: Columns) -> Columns:
        return {"effective_csi_error": rows["pilot_csi_error"]}

    @staticmethod
    def remark(summary: dict[str, Any]) -> str:
        return f"effective β {summary['effective_csi_error']:.2g}"


VARIANT = Pilot
RANK = 1
