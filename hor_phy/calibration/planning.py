"""The gains and attenuation with which a bench realises a wanted scenario, or why none can."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hor_phy.basics.errors import InputError
from hor_phy.basics.units import db_to_ratio, ratio_to_db, w_to_dbm
from hor_phy.calibration.realised import check_measured
from hor_phy.fading import distribution_of
from hor_phy.nodes.protocol import Kind
from hor_phy.parameters.plan import RunPlan
from hor_phy.parameters.scenario import Scenario
from hor_phy.radios.bench import LINK_ENDS, RECEIVERS, TRANSMITTERS, Bench
from hor_phy.radios.calibrated import CalibratedBench
from hor_phy.radios.link_layer.fitting import fading_links, fit_plan
from hor_phy.radios.link_layer.headroom import DESTINATION_NOISE_FACTOR, relay_headroom
from hor_phy.radios.link_layer.layout import has_relay_radio, radio_roles
from hor_phy.radios.link_layer.levels import DRIVE_DBFS, LevelPlan
from hor_phy.radios.safety import check_cabling

MOST_OUT_OF_RANGE = 0.01
_TRIAL_SLOTS = 4000
# Assumed: an AD936x's filters (−37 dB), and the half of 1° of phase noise at each end that lies in the band.
DISTORTION_DB = -33.0
_GOOD_DRIVE_DBFS = (-30.0, -12.0)
# Of a radio's strongest link: high in the converter, with room for peaks.
_GOOD_DIGITAL_GAIN_DB = (-8.0, -1.0)
_AIMED_DIGITAL_GAIN_DB = -3.0
_LOUDEST_DBFS = -10.0
_SAME_DB = 0.1


@dataclass
class BenchPlan:
    """`bench` has the new settings. It realises the scenario only if there are no `problems`."""

    bench: Bench
    problems: list[str] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)
    extra_loss_db: dict[str, float] = field(default_factory=dict)  # to put in each link's own path
    out_of_range: dict[str, float] | None = None


def _to_step(value_db: float, step_db: float, low_db: float, high_db: float) -> float:
    return min(max(step_db * round(value_db / step_db), low_db), high_db)


class _Planner:
    def __init__(self, applied: CalibratedBench, scenario: Scenario) -> None:
        self._applied, self._scenario = applied, scenario
        self.plan = BenchPlan(applied.bench)

    @property
    def _bench(self) -> Bench:
        return self.plan.bench

    def _change(self, **tables: Any) -> None:
        self.plan.bench = self._bench.with_values(**tables)

    def _gain_slope(self, role: str) -> float:
        entry = self._applied.transmitters.get(role)
        if entry is None or entry.gain_slope is None:
            return 1.0
        return min(max(entry.gain_slope, 0.5), 1.5)

    def _raise_output(self, role: str, change_db: float) -> float:
        """By the gain setting, as far as that goes. Returns what is left to do."""
        node, slope = self._bench.nodes[role], self._gain_slope(role)
        kind, before_db = node.kind, node.tx_gain_db or 0.0
        wanted_db = before_db + change_db / slope
        gain_db = _to_step(wanted_db, kind.tx_gain_step_db, kind.min_tx_gain_db, kind.max_tx_gain_db)
        done_db = slope * (gain_db - before_db)
        level_dbm = round(node.tx_offset_db + node.tx_attenuator_db + done_db, 2)
        self._change(**{role: {"tx_gain_db": gain_db, "tx_full_scale_dbm": level_dbm}})
        return change_db - done_db

    def _shortfall_db(self, end: str, role: str) -> float:
        """By how much to raise the strongest link that has this `sender` or `receiver`. 0 if it is good."""
        links = [link for link in self._bench.link_names if getattr(LINK_ENDS[link], end) == role]
        found_db = max(gain_db for gain_db in map(self._bench.digital_gain_db, links) if gain_db is not None)
        low_db, high_db = _GOOD_DIGITAL_GAIN_DB
        return 0.0 if low_db <= found_db <= high_db else _AIMED_DIGITAL_GAIN_DB - found_db

    def for_imposed_fading(self) -> None:
        """The scenario's levels are made digitally, so the bench need only use its converters well."""
        for role in TRANSMITTERS:
            if role in self._bench.nodes and (change_db := self._shortfall_db("sender", role)):
                self._raise_output(role, change_db)
        receivers = RECEIVERS if has_relay_radio(self._bench) else (radio_roles(self._bench)["destination"],)
        for role in receivers:
            if change_db := self._shortfall_db("receiver", role):
                self._raise_sensitivity(role, change_db)
        shares = self.plan.out_of_range = out_of_range_shares(self._bench, self._scenario)
        if shares["slots"] > MOST_OUT_OF_RANGE:
            worse = max(RECEIVERS, key=lambda role: shares[role])
            self.plan.problems.append(
                f"In {shares['slots']:.1%} of slots a receiver's real noise would exceed the "
                f"scenario's, mostly at the {worse}: the scenario's SNR there is more than the bench has. "
                "Lower that SNR, or take loss out of the path"
            )
        elif shares["weak_slots"] > MOST_OUT_OF_RANGE:
            self.plan.notices.append(
                f"{shares['weak_slots']:.1%} of the slots with a weak direct link would be out of range."
            )

    def _raise_sensitivity(self, role: str, change_db: float) -> None:
        node = self._bench.nodes[role]
        kind, wanted_db = node.kind, node.rx_gain_db + change_db
        gain_db = _to_step(wanted_db, kind.rx_gain_step_db, kind.min_rx_gain_db, kind.max_rx_gain_db)
        done_db = gain_db - node.rx_gain_db
        # The worse case each way: the noise rises with the gain, and does not fall with it.
        noise_dbfs = min((node.noise_dbfs or 0.0) + max(done_db, 0.0), 0.0)
        changes = {"rx_gain_db": gain_db, "noise_dbfs": noise_dbfs}
        if change_db - done_db < -kind.rx_gain_step_db:
            changes["rx_attenuator_db"] = node.rx_attenuator_db + math.ceil(done_db - change_db)
        self._change(**{role: changes})

    def for_natural_fading(self) -> None:
        """Every level in the scenario must then be there in fact."""
        scenario = self._scenario
        powers_dbm = {"source": scenario.source_power_dbm, "relay": float(w_to_dbm(scenario.relay_power_w))}
        for role, power_dbm in powers_dbm.items():
            self._set_power(role, power_dbm)
        gains_db = {link: float(ratio_to_db(scenario.mean_gain(link))) for link in LINK_ENDS}
        gains_db["rr"] = max(gains_db["rr"] + float(ratio_to_db(scenario.si_residual)), -200.0)
        for link, gain_db in gains_db.items():
            self._set_link(link, gain_db)
        for role in RECEIVERS:
            incoming = [link for link, ends in LINK_ENDS.items() if ends.receiver == role]
            arriving = [powers_dbm[LINK_ENDS[link].sender] + gains_db[link] for link in incoming]
            self._set_noise(role, float(ratio_to_db(sum(map(db_to_ratio, arriving)))))
        if distribution_of(scenario).fades and self._bench.connection == "cable":
            self.plan.problems.append(
                f'Cables do not fade, and the scenario has fading = "{scenario.fading}". Give the bench '
                'fading = "imposed", or the scenario fading = "static"'
            )
        elif distribution_of(scenario).fades:
            self.plan.notices.append("These settings give the mean gains. How they fade is up to the room.")

    def _set_power(self, role: str, power_dbm: float) -> None:
        low_dbfs, high_dbfs = _GOOD_DRIVE_DBFS
        if low_dbfs <= (drive_dbfs := power_dbm - self._bench.nodes[role].tx_offset_db) <= high_dbfs:
            return
        left_db = self._raise_output(role, drive_dbfs - DRIVE_DBFS)
        attenuator_db = self._bench.nodes[role].tx_attenuator_db
        self._change(**{role: {"tx_attenuator_db": min(max(attenuator_db - round(left_db), 0.0), 200.0)}})
        if power_dbm > (most_dbm := self._bench.nodes[role].tx_offset_db + high_dbfs):
            self.plan.problems.append(
                f"{role}_power_dbm is {power_dbm:.1f}, and at full gain with no attenuator the radio "
                f"sends {most_dbm:.1f} dBm undistorted. It needs an amplifier"
            )

    def _set_link(self, link: str, wanted_db: float) -> None:
        found_db = self._bench.link_gain_db(link)
        assert found_db is not None
        loss_db = round(found_db - wanted_db, 1)
        if loss_db < -_SAME_DB:
            name = (
                "R's leak to itself (si_residual × its gain)" if link == "rr" else f"The {link.upper()} link"
            )
            self.plan.problems.append(
                f"{name} should be {wanted_db:.1f} dB, and is {found_db:.1f} dB with nothing added. "
                "Attenuators cannot raise it"
            )
        elif loss_db > _SAME_DB:
            self.plan.extra_loss_db[link] = loss_db
            self._change(links={f"{link}_db": max(round(found_db - loss_db, 2), -200.0)})
            virtual = self._bench.virtual
            if virtual and (true_db := getattr(virtual.links, f"{link}_db")) is not None:
                self._change(virtual={"links": {f"{link}_db": max(true_db - loss_db, -200.0)}})

    def _set_noise(self, role: str, arriving_dbm: float) -> None:
        """An attenuator ahead of a receiver raises its noise, as seen from the antenna, dB for dB."""
        node, wanted_dbm = self._bench.nodes[role], getattr(self._scenario, f"{role}_noise_dbm")
        assert node.noise_dbfs is not None
        noise_dbfs = node.noise_dbfs - float(ratio_to_db(self._bench.samples_per_symbol))
        attenuator_db = round(node.rx_attenuator_db + wanted_dbm - (noise_dbfs + node.rx_offset_db), 1)
        if attenuator_db < -_SAME_DB:
            self.plan.problems.append(
                f"{role}_noise_dbm is {wanted_dbm:g}, and with no attenuator the receiver's is "
                f"{wanted_dbm - attenuator_db:.1f} dBm. More rx_gain_db may lower it; calibrate again"
            )
        if self._scenario.noise_floor == "added":  # the receiver adds what is lacking
            attenuator_db = min(attenuator_db, node.rx_attenuator_db)
        self._change(**{role: {"rx_attenuator_db": min(max(attenuator_db, 0.0), 200.0)}})
        if (snr_db := arriving_dbm - wanted_dbm) > _LOUDEST_DBFS - noise_dbfs:
            self.plan.problems.append(
                f"The {role} would hear {snr_db:.0f} dB above its noise, and its converter holds "
                f"{_LOUDEST_DBFS - noise_dbfs:.0f} dB at this gain"
            )


def out_of_range_shares(bench: Bench, scenario: Scenario) -> dict[str, float]:
    """How often real noise and distortion, as imposed fading scales them, exceed the scenario's noise.

    Every weak slot is taken to be relayed. Radios that distort more than is assumed lose more.
    """
    plan = LevelPlan(RunPlan(scenario=scenario, slots=_TRIAL_SLOTS), bench)
    floors = {
        role: db_to_ratio(node.noise_dbfs) / bench.samples_per_symbol
        for role, node in bench.nodes.items()
        if role in RECEIVERS
    }
    distortion, leak = db_to_ratio(DISTORTION_DB), db_to_ratio(bench.digital_gain_db("rr") or -200.0)
    is_weak, at_relay, at_destination = np.zeros((3, _TRIAL_SLOTS), bool)
    for slot in range(_TRIAL_SLOTS):
        levels = plan.levels(Kind.DIRECT, slot)
        direct_w = scenario.source_power_w * abs(levels.gain("sd")) ** 2
        is_weak[slot] = direct_w < scenario.snr_threshold * scenario.destination_noise_w
        kind = Kind.RELAYED if is_weak[slot] else Kind.DIRECT
        levels, sent_w = plan.levels(kind, slot), scenario.relay_power_w if is_weak[slot] else 0.0
        heard_w = direct_w + sent_w * abs(levels.gain("rd")) ** 2
        real_w = floors[radio_roles(bench)["destination"]] * levels.at_destination**2 + distortion * heard_w
        at_destination[slot] = real_w > DESTINATION_NOISE_FACTOR * scenario.destination_noise_w
        if has_relay_radio(bench):
            own_gain = leak * abs(levels.relay * levels.at_relay) ** 2
            heard_w = scenario.source_power_w * abs(levels.gain("sr")) ** 2 + own_gain * sent_w
            real_w = floors["relay"] * abs(levels.at_relay) ** 2 + distortion * heard_w
            at_relay[slot] = relay_headroom(scenario, levels, kind, real_w).spare_w < 0
    is_out = at_relay | at_destination
    return {
        "slots": float(is_out.mean()),
        "weak_slots": float(is_out[is_weak].mean()) if is_weak.any() else 0.0,
        "relay": float(at_relay.mean()),
        "destination": float(at_destination.mean()),
    }


def plan_bench(applied: CalibratedBench, scenario: Scenario) -> BenchPlan:
    bench, planner = applied.bench, _Planner(applied, scenario)
    is_imposed = bench.fading == "imposed"
    check_measured(bench, fading_links(bench) if is_imposed else bench.link_names)
    fit_plan(RunPlan(scenario=Scenario(), slots=1), bench)  # refuses a bench that can run nothing
    if is_imposed:
        planner.for_imposed_fading()
    else:
        planner.for_natural_fading()
    plan = planner.plan
    try:
        check_cabling(plan.bench)
        if not plan.problems:
            _, notices = fit_plan(RunPlan(scenario=scenario, slots=1), plan.bench)
            plan.notices += notices
    except InputError as error:
        plan.problems.append(str(error))
    return plan
