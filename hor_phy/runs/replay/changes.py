"""Which keys a replay may change, and from where a change would have altered what was transmitted."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from hor_phy.basics.errors import InputError
from hor_phy.basics.units import w_to_dbm
from hor_phy.nodes.protocol import Kind
from hor_phy.parameters.plugins import require_code
from hor_phy.parameters.scenario import Scenario
from hor_phy.records.recorded_run import RecordedRun
from hor_phy.records.run_folder import RunFolder
from hor_phy.records.slot_log import Rows, select
from hor_phy.wardens import check_waveform, wardens_of

_WARDEN_KEYS = {
    "warden",
    "warden_samples",
    "warden_threshold_w",
    "false_alarm_rate",
    "noise_uncertainty_db",
    "effective_sample_share",
}
_FEEDBACK_KEYS = {"snr_threshold"}
_DECODER_KEYS = {"decoder_iterations", "power_split", "digital_cancellation_db"}
_BATTERY_KEYS = {
    "harvest_efficiency",
    "rectifier",
    "harvest_gain_db",
    "transfer_efficiency",
    "power_split",
    "battery_capacity_j",
    "buffer_capacity_j",
    "battery_levels",
    "energy_threshold",
    "slot_time_s",
}
RECEIVING_KEYS = _WARDEN_KEYS | _FEEDBACK_KEYS | _DECODER_KEYS | _BATTERY_KEYS
_RELAYED_SLOT_KEYS = {
    "relay_power_dbm",
    "overlay",
    "covert_ratio",
    "covert_prior",
    "covert_spreading",
    "si_residual",
}


@dataclass(frozen=True)
class Difference:
    slot: int
    cause: str

    def sentence(self) -> str:
        return (
            f"This change would have altered what was transmitted, from slot {self.slot}: {self.cause}. The "
            "replay keeps the recorded transmissions, so from there on its metrics are not those of a run "
            "with these settings, and need not agree with their predictions."
        )


def _with_todays_wardens(scenario: Scenario, recorded: Scenario) -> Scenario:
    """The warden plug-ins that are loaded now, and the channel plug-ins as they were recorded."""
    channels = [each for each in recorded.plugins if each.kind != "warden"]
    wardens = [each for each in scenario.with_loaded_plugins().plugins if each.kind == "warden"]
    require_code(wardens)
    return scenario.with_values(plugins=(*channels, *wardens))


class Changes:
    def __init__(
        self, recorded: RecordedRun, values: Mapping[str, Any], is_recalibrated: bool = False
    ) -> None:
        self._recorded, before = recorded, recorded.folder.plan.scenario
        self.scenario = _with_todays_wardens(before.with_values(**values), before)
        new, old = (each.model_dump(mode="json", exclude={"plugins"}) for each in (self.scenario, before))
        self.values = {key: value for key, value in new.items() if value != old[key]}
        free = set(RECEIVING_KEYS)
        if not recorded.folder.plan.balances_hypotheses:  # there, R holds each hypothesis for warden_slots
            free.add("warden_slots")
        # The user's own keys sort first, so that the message names one of those.
        if fixed := sorted(self.values.keys() - free, key=lambda key: key not in values):
            slot = (recorded.first_relayed_slot or 0) if fixed[0] in _RELAYED_SLOT_KEYS else 0
            allowed = ", ".join(sorted(free & Scenario.model_fields.keys()))
            raise InputError(
                f"--set {fixed[0]}: this would have altered what was transmitted, or the channel, from slot "
                f"{slot} on, and the recorded samples cannot follow. A replay can change the receiving side: "
                f"{allowed}"
            )
        check_waveform(recorded.folder.plan.with_values(scenario=self.scenario))
        self._is_recalibrated = is_recalibrated
        self._moves_relay_power = not np.isclose(self.scenario.relay_power_w, before.relay_power_w, 1e-9, 0)
        if self._moves_relay_power:
            # The wardens must be told the power that was really sent.
            self.scenario = self.scenario.with_values(relay_power_dbm=float(w_to_dbm(before.relay_power_w)))

    def notices(self) -> list[str]:
        absent = wardens_of(self._recorded.folder.plan.scenario).keys() - wardens_of(self.scenario).keys()
        notices = [
            f"The plug-in warden {name!r} is not loaded, so this replay leaves it out."
            for name in sorted(absent)
        ]
        unseen = sorted(self.values.keys() & (_FEEDBACK_KEYS | _BATTERY_KEYS))
        if unseen and self._recorded.is_relayed_only:
            notices.append(
                f"A change of {', '.join(unseen)} may have altered which slots were relayed, from slot 0 on. "
                "Only the relayed slots were recorded, so the replay cannot tell."
            )
        return notices

    def first_difference(self, replayed: RunFolder) -> Difference | None:
        """Set what the nodes decided in the replay beside what they sent in the run."""
        found = []
        if self._moves_relay_power and self._recorded.first_relayed_slot is not None:
            cause = "R's power follows energy_threshold, battery_capacity_j and slot_time_s"
            found.append(Difference(self._recorded.first_relayed_slot, cause))
        names = ("slot", "invalid", "feedback_bits", "relay_ready", "relay_payload_crc32")
        for then, now in zip(self._recorded.transmitted(), replayed.rows(names), strict=False):
            _, in_then, in_now = np.intersect1d(then["slot"], now["slot"], return_indices=True)
            if differences := self._compare(select(then, in_then), select(now, in_now)):
                found += differences
                break
        return min(found, key=lambda difference: difference.slot, default=None)

    def _compare(self, then: Rows, now: Rows) -> list[Difference]:
        def differs(name: str) -> np.ndarray:
            return np.abs(then[name] - now[name]) > 0

        changed, feedback = differs("feedback_bits"), now["feedback_bits"]
        ready, case = now["relay_ready"], then["case"]
        is_valid = ~(now["invalid"] > 0)
        checks = (
            (_FEEDBACK_KEYS, changed & (feedback == 1), "D would have called the direct link strong"),
            (_FEEDBACK_KEYS, changed & (feedback == 0), "D would have called the direct link weak"),
            (_BATTERY_KEYS, (case == Kind.RELAYED) & (ready == 0), "R would not have been ready to relay"),
            (_BATTERY_KEYS, (case == Kind.CHARGE) & (ready == 1), "R would have been ready to relay"),
            (_DECODER_KEYS, differs("relay_payload_crc32"), "R would have forwarded other bits"),
        )
        return [
            Difference(int(now["slot"][where & is_valid][0]), cause)
            for keys, where, cause in checks
            if self._is_worth_checking(keys) and (where & is_valid).any()
        ]

    def _is_worth_checking(self, keys: Collection[str]) -> bool:
        """Rounding to ci16 tips a few close decisions, so there only a changed key or calibration counts."""
        return self._recorded.is_exact or self._is_recalibrated or any(key in self.values for key in keys)
