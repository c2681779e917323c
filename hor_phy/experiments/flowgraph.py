"""Slots for a sweep from waveforms: short runs of the flowgraph, on any bench."""

import itertools
import math
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from hor_phy.analysis import outage, spoilt
from hor_phy.analysis.detection.bound import bound_notices, bound_of_run
from hor_phy.analysis.detection.wardens import WardenTally
from hor_phy.analysis.natural.measured_channel import MeasuredChannel
from hor_phy.analysis.natural.outage import fitted_scenario
from hor_phy.analysis.predictions import OUTAGE_FIGURES
from hor_phy.analysis.spoilt import SpoiltTally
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
from hor_phy.statistics.verdict import Comparison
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
        self._spoilt = SpoiltTally()
        self.notices: list[str] = []

    @property
    def invalid_trial_slots(self) -> int:
        return self._spoilt.faults.total()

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
        for rows, is_valid in self._rows(plan, (*tally.columns, *spoilt.COLUMNS)):
            self._spoilt.add(rows)
            tally.add(select(rows, is_valid))
        figure = tally.compare()[plan.scenario.warden]
        errors = self._spoilt.widened("p_e", figure, plan.scenario.warden_slots).measured
        if not isinstance(errors, ErrorSum) or math.isnan(errors.value):
            raise RunError(f"the {plan.scenario.warden} warden has too few valid trials; raise max_slots")
        bound = bound_of_run(plan.with_values(scenario=self.scenario))
        self.notices += bound_notices(bound, {plan.scenario.warden: Comparison(errors)}, self._point.place)
        return errors

    def _plan(self, slots: int) -> RunPlan:
        return RunPlan.checked({"scenario": self._point.scenario, "slots": slots})

    def _outcomes(self, plan: RunPlan) -> Iterator[Outcomes]:
        scenario = plan.scenario
        for every_row, is_valid in self._rows(plan, (*outage.COLUMNS, "true_gain_sd_db")):
            rows = select(every_row, is_valid)
            lost = outage.lost_slots(rows, scenario.required_snr)
            yield Outcomes(
                rows["slot"],
                rows["relay_ready"] == 1,
                {figure: lost[figure] for figure in self.figures},
                scenario.source_power_w * db_to_ratio(rows["true_gain_sd_db"]) / scenario.destination_noise_w,
                rows["battery_level"].astype(int) if self._point.figure == "battery" else None,
                invalid_slots=int(np.count_nonzero(~is_valid)),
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

    def _rows(self, plan: RunPlan, columns: Iterable[str]) -> Iterator[tuple[Rows, np.ndarray]]:
        """Of a new run, and which of them are valid."""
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
            except RunError as error:  # its advice points to the scratch folder, which is about to go
                raise RunError(error.reason) from error
            self._take_note(folder)
            for rows in folder.rows({*columns, "invalid"}):
                is_valid = ~(rows["invalid"] > 0)
                valid += int(is_valid.sum())
                yield rows, is_valid
        if plan.slots >= 16 and valid < plan.slots / 2:
            raise RunError(
                f"only {valid} of {plan.slots} slots were valid; `hor run` on this bench shows why"
            )
