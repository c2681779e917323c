"""Slots for a sweep from waveforms: short runs of the flowgraph, on any bench."""

import itertools
import math
import tempfile
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from hor_phy.analysis import outage
from hor_phy.analysis.detection.wardens import WardenTally
from hor_phy.analysis.natural.measured_channel import MeasuredChannel
from hor_phy.analysis.natural.outage import fitted_scenario
from hor_phy.analysis.predictions import OUTAGE_FIGURES
from hor_phy.basics.environment import require_gnuradio
from hor_phy.basics.errors import InputError, RunError
from hor_phy.basics.units import db_to_ratio
from hor_phy.dsp.phy import Phy
from hor_phy.experiments.experiment import FlowgraphSampling
from hor_phy.experiments.points import Point, derived_seed
from hor_phy.experiments.trials import trial_plan
from hor_phy.parameters.plan import RunPlan
from hor_phy.records.run_folder import RunFolder
from hor_phy.records.slot_log import Rows, select
from hor_phy.statistics.error_sum import ErrorSum
from hor_phy.statistics.shares import Estimate
from hor_phy.theory.fading import direct_share_below
from hor_phy.theory.outcomes import Outcomes


class FlowgraphSampler:
    """A `Sampler` whose every outcome is what the nodes made of their samples."""

    figures = OUTAGE_FIGURES
    margins = (1.5, 3.0)  # a real code needs about 1.3 x, and D's estimate of γ_SD is noisy
    first_slots = 2000
    rare_share = 0.1

    def __init__(self, point: Point) -> None:
        self._point = point
        self._runs = itertools.count()
        self.scenario = point.scenario  # as the bench realised it in the longest run
        self._most_slots = 0
        self._wardens: WardenTally | None = None
        self.invalid_slots = 0
        self.notices: list[str] = []
        # Invalid and all slots, by the quantiles of g_SD and R's policy that they were drawn with.
        self._strata: defaultdict[tuple[Any, str], np.ndarray] = defaultdict(lambda: np.zeros(2))

    def count_invalid(self, plan: RunPlan, slots: int) -> None:
        self.invalid_slots += slots
        self._strata[plan.sd_quantiles, plan.relay_policy] += slots, plan.slots

    def widened(self, estimate: Estimate, is_weighted: bool = False, hypotheses: int = 1) -> Estimate:
        """The interval, made to cover both outcomes of every invalid slot."""
        most = unknown = 0.0
        for (quantiles, _), (invalid, slots) in self._strata.items():
            if is_weighted or quantiles is None:
                # In a weighted point, the unweighted run tells only how often the strata find R ready.
                spans = [quantiles] if quantiles else {span for span, _ in self._strata if span}
                weight = sum(high - low for low, high in spans) if is_weighted else 1.0
                share = hypotheses * float(invalid / slots)
                most, unknown = max(most, share), unknown + weight * share
        high = min(estimate.high + unknown, hypotheses)
        return Estimate(estimate.value, estimate.low * max(1 - most, 0.0), high) if most else estimate

    def check(self) -> None:
        """Refuse now what a run would refuse."""
        require_gnuradio()
        Phy(trial_plan(self._point, 1) if self._point.figure == "p_e" else self._plan(1))

    def unweighted(self, slots: int) -> Iterator[Outcomes]:
        return self._outcomes(self._plan(slots))

    def forced(self, slots: int, snr_span: tuple[float, float], ready: bool) -> Iterator[Outcomes]:
        quantiles = tuple(direct_share_below(self._point.scenario, snr) for snr in snr_span)
        policy = "always_ready" if ready else "never_ready"
        return self._outcomes(self._plan(slots).with_values(relay_policy=policy, sd_quantiles=quantiles))

    def errors_after(self, trials: int) -> ErrorSum:
        """The errors of the scenario's warden in all trials so far, with this many more of each kind."""
        plan = trial_plan(self._point, trials)
        self._wardens = tally = self._wardens or WardenTally(plan)
        for rows in self._valid_rows(plan, tally.columns):
            tally.add(rows)
        errors = tally.compare()[plan.scenario.warden].measured
        if not isinstance(errors, ErrorSum) or math.isnan(errors.value):
            raise RunError(f"the {plan.scenario.warden} warden has too few valid trials; raise max_slots")
        return errors

    def _plan(self, slots: int) -> RunPlan:
        return RunPlan.checked({"scenario": self._point.scenario, "slots": slots})

    def _outcomes(self, plan: RunPlan) -> Iterator[Outcomes]:
        scenario = plan.scenario
        for rows in self._valid_rows(plan, (*outage.COLUMNS, "true_gain_sd_db")):
            lost = outage.lost_slots(rows, scenario.required_snr)
            yield Outcomes(
                rows["relay_ready"] == 1,
                {figure: lost[figure] for figure in self.figures},
                scenario.source_power_w * db_to_ratio(rows["true_gain_sd_db"]) / scenario.destination_noise_w,
                rows["battery_level"].astype(int) if self._point.figure == "battery" else None,
            )

    def _take_note(self, folder: RunFolder) -> None:
        scenario = folder.plan.scenario
        self.notices = [*folder.header.get("notices", ()), *folder.read_status().get("notices", ())]
        for key in self._point.values:
            if getattr(scenario, key) != getattr(self._point.scenario, key):
                raise InputError(f"this bench sets {key} itself, so it cannot be varied")
        if folder.plan.slots >= self._most_slots:
            channel, self._most_slots = MeasuredChannel.of(folder), folder.plan.slots
            self.scenario = fitted_scenario(channel, "sd") if channel else scenario

    def _valid_rows(self, plan: RunPlan, columns: Iterable[str]) -> Iterator[Rows]:
        from hor_phy.runs.run import run_plan

        point, sampling, valid = self._point, self._point.sampling, 0
        assert isinstance(sampling, FlowgraphSampling)
        with tempfile.TemporaryDirectory(prefix="hor-sweep-") as scratch:
            try:
                folder = run_plan(
                    plan.with_values(seed=derived_seed(point.seed, next(self._runs))),
                    Path(scratch),
                    bench=sampling.bench,
                    transmit=point.transmit,
                    calibration=Path(sampling.calibration) if sampling.calibration else None,
                )
            except RunError as error:  # its last line points to the scratch folder, which is about to go
                raise RunError(str(error).partition("\nThe slots so far")[0]) from error
            self._take_note(folder)
            for rows in folder.rows({*columns, "invalid"}):
                is_valid = ~(rows["invalid"] > 0)
                valid += int(is_valid.sum())
                yield select(rows, is_valid)
        self.count_invalid(plan, plan.slots - valid)
        if plan.slots >= 16 and valid < plan.slots / 2:
            raise RunError(
                f"only {valid} of {plan.slots} slots were valid; `hor run` on this bench shows why"
            )
