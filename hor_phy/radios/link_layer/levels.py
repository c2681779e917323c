"""Between a scenario's √W and the radios' full scale, with the fading that the link layers impose.

Scaling each transmitter and each receiver gives three independent links, not four. So S imposes h_SD, R's
transmitter h_RD, and R's receiver h_SR / h_SD; R's real self-interference is cancelled, and the faded one
added digitally. A factor common to both links into D is left to D's receiver, so that the stronger signal
always has the converters' whole range. Each receiver then brings its noise up to the scenario's.
"""

import math
from dataclasses import dataclass

from hor_phy.basics.units import db_to_amplitude, dbm_to_w
from hor_phy.channel.fading import Fading, Gains
from hor_phy.nodes.protocol import Kind
from hor_phy.overlays import OVERLAYS
from hor_phy.parameters.plan import RunPlan
from hor_phy.radios.bench import Bench
from hor_phy.radios.link_layer.layout import has_relay_radio, radio_link

DRIVE_DBFS = -16.0  # leaves room for the peaks of a Gaussian signal and its tone
TONE_SHARE = 0.5  # of a mark's amplitude
_NATURAL_MARK_BOOST_DB = 10.0
_WEAKEST_AMPLITUDE = 1e-15  # √W; a gain of exactly zero would leave nothing to divide by


def natural_mark_dbfs(data_dbfs: float) -> float:
    return max(data_dbfs, min(data_dbfs + _NATURAL_MARK_BOOST_DB, DRIVE_DBFS))


@dataclass(frozen=True)
class Levels:
    """The factors on amplitude in one burst."""

    source: complex  # √W to full scale
    relay: complex
    at_relay: complex  # full scale to √W
    at_destination: float
    gains: Gains | None = None  # with imposed fading

    def gain(self, link: str) -> complex:
        assert self.gains is not None
        return complex(self.gains.h[link][0])


class LevelPlan:
    def __init__(self, plan: RunPlan, bench: Bench) -> None:
        self._bench, self._scenario = bench, plan.scenario
        self._fading = Fading(plan) if bench.fading == "imposed" else None
        self.adds_noise = bench.fading == "imposed" or plan.scenario.noise_floor == "added"
        self._gains: Gains | None = None  # a sounding and its payload share one draw
        stated = {link: bench.digital_gain_db(link) for link in bench.link_names}
        self._static = {link: db_to_amplitude(db) for link, db in stated.items() if db is not None}

    def mark_amplitude(self, role: str, is_beacon: bool = False) -> float:
        """In full scale. Marks and tones are never faded on purpose."""
        if self._fading or is_beacon:
            return db_to_amplitude(DRIVE_DBFS)
        power_w = self._scenario.source_power_w if role == "source" else self._scenario.relay_power_w
        data_dbfs = 10 * math.log10(power_w / dbm_to_w(self._bench.nodes[role].tx_offset_db))
        return db_to_amplitude(natural_mark_dbfs(data_dbfs))

    def levels(self, kind: Kind, slot: int) -> Levels:
        if self._fading is None:
            nodes = self._bench.nodes
            return Levels(
                source=dbm_to_w(nodes["source"].tx_offset_db) ** -0.5,
                relay=dbm_to_w(nodes["relay"].tx_offset_db) ** -0.5,
                at_relay=dbm_to_w(nodes["relay"].rx_offset_db) ** 0.5,
                at_destination=dbm_to_w(nodes["destination"].rx_offset_db) ** 0.5,
            )
        if self._gains is None or self._gains.first_slot != slot:
            self._gains = self._fading.draw(slot, 1)
        return self._imposed(kind, self._gains)

    def _imposed(self, kind: Kind, gains: Gains) -> Levels:
        scenario, drive = self._scenario, db_to_amplitude(DRIVE_DBFS)
        h_sd, h_sr, h_rd = (complex(gains.h[link][0]) for link in ("sd", "sr", "rd"))
        h_sd = h_sd or _WEAKEST_AMPLITUDE
        source_at_d = math.sqrt(scenario.source_power_w) * abs(h_sd)
        relay_w = OVERLAYS[scenario.overlay].most_power_w(scenario) if kind == Kind.RELAYED else 0.0
        relay_at_d = math.sqrt(relay_w) * abs(h_rd)
        if not has_relay_radio(self._bench):
            # What this radio is given has been through the emulated air already.
            static = self._static[radio_link(self._bench)]
            common = math.hypot(source_at_d, relay_at_d) / (drive * static)
            return Levels(1 / (common * static), relay=0, at_relay=0, at_destination=common, gains=gains)
        static_sd, static_sr, static_rd = (self._static[link] for link in ("sd", "sr", "rd"))
        common = max(source_at_d / static_sd, relay_at_d / static_rd) / drive
        source, relay = h_sd / (common * static_sd), h_rd / (common * static_rd)
        return Levels(source, relay, at_relay=h_sr / (source * static_sr), at_destination=common, gains=gains)
