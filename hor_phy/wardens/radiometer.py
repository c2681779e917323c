"""The paper's warden: the mean power T against a threshold, with g_SD and ĥ as side information."""

from hor_phy.dsp.watch import Watch
from hor_phy.overlays import OVERLAYS
from hor_phy.theory.detection import has_gaussian_csi_error, unknown_gain_rd
from hor_phy.wardens._radiometry import has_modelled_symbols
from hor_phy.wardens.base import Columns, RadiometerWarden, judged_columns


class Radiometer(RadiometerWarden):
    description = "the paper's radiometer, told ĥ"
    prefix = ""
    columns = judged_columns(prefix)

    def observe(self, watch: Watch) -> Columns:
        """Without side information, it learns the channel from the pilots."""
        side, radiometry = watch.side, self.radiometry
        model = radiometry.learnt_model(watch) if side is None else radiometry.told_model(watch, side)
        return self.judge(watch, model) | {
            "warden_effective_samples": model.samples,
            "warden_source_w": model.source_w,
            "warden_noise_w": model.noise_w,
            "warden_known_gain": model.known_gain,
            "warden_unknown_gain": model.unknown_gain,
        }

    def unmodelled_cause(self) -> str | None:
        plan, scenario = self.plan, self.plan.scenario
        overlay = OVERLAYS[scenario.overlay]
        knows_channel = plan.has_side_information or overlay.has_true_pilot(scenario)
        if not (overlay.has_papers_data(scenario) and knows_channel):
            return f"the {scenario.overlay} overlay"
        if not has_gaussian_csi_error(scenario, plan.h_rd_hat):
            return f"{scenario.fading} fading and a CSI error"
        if has_modelled_symbols(plan):
            return None
        # 16-QAM matters unless the unknown part of h_RD spreads T far more.
        known_gain = abs(complex(*plan.h_rd_hat)) ** 2 if plan.h_rd_hat else scenario.mean_gain("rd")
        is_drowned = unknown_gain_rd(scenario) * self.samples > 10 * known_gain
        return None if scenario.csi_model == "coherent" and is_drowned else "16-QAM"


VARIANT = Radiometer
RANK = 0
