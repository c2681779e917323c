"""R's power splitter, rectifier and battery on a stream."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from gnuradio import gr

from hor_phy.basics.units import dbm_to_w
from hor_phy.blocks.plain.base import MAX_SPAN_SAMPLES, PlainBlock, WindowMeter, checked
from hor_phy.dsp.randomness import stream_key
from hor_phy.nodes.battery import Battery
from hor_phy.nodes.splitter import decoder_branch, harvested_energy_j
from hor_phy.records.scenario_file import load_scenario


class Harvester(PlainBlock):
    """Outputs: the decoder's branch and, once a slot, the joules harvested and the share of charge.

    `noise_dbm` is the receiver's own noise in the stream, which a real splitter would come before.
    With `spends`, each slot that begins with a ready battery is paid for as a relayed one.
    """

    def __init__(
        self,
        sample_rate: float,
        slot_samples: int,
        power_split: float = 0.5,
        full_scale_dbm: float = 30.0,
        noise_dbm: float = -200.0,
        spends: bool = False,
        scenario_file: str = "",
        changes: Mapping[str, Any] | None = None,
    ) -> None:
        super().__init__("HOR Power Splitter and Harvester", 1, [np.complex64, np.float32, np.float32])
        self._meter = WindowMeter(checked("slot_samples", slot_samples, 1, MAX_SPAN_SAMPLES, is_whole=True))
        self._full_scale_w = dbm_to_w(checked("full_scale_dbm", full_scale_dbm, -200, 100))
        self._scenario = load_scenario(scenario_file or None, changes=changes).with_values(
            slot_time_s=slot_samples / checked("sample_rate", sample_rate, 1e-3, 1e12),
            relay_noise_dbm=checked("noise_dbm", noise_dbm, -200, 100),
        )
        self.set_power_split(power_split)
        self._battery, self._spends = Battery(self._scenario), spends
        self._key = stream_key(0, "relay splitter")
        self._branch(np.zeros(1, np.complex64))  # compiled before a radio has to wait
        self.set_tag_propagation_policy(gr.TPP_DONT)

    def set_power_split(self, share: float) -> None:
        self._scenario = self._scenario.with_values(power_split=checked("power_split", share, 0, 1))

    def process(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> tuple[int, Sequence[Any]]:
        scenario, samples = self._scenario, inputs[0][: len(outputs[0])]
        for tag in self.get_tags_in_window(0, 0, len(samples)):
            self.add_item_tag(0, tag)
        branch = self._branch(samples)
        antenna_w = self._meter.add(samples) * self._full_scale_w
        energies_j = harvested_energy_j(scenario, antenna_w, scenario.power_split)
        charges = []
        for energy_j in energies_j[:, None]:
            is_relayed = self._spends and self._battery.is_ready()
            slot = self._battery.forward(energy_j) if is_relayed else self._battery.charge(energy_j)
            charge_j = slot["battery_j"][0] + slot["stored_j"][0] - slot["spent_j"][0]
            charges.append(charge_j / scenario.battery_capacity_j)
        return len(samples), (branch, energies_j, charges)

    def _branch(self, samples: np.ndarray) -> np.ndarray:
        split, noise = self._scenario.power_split, self._scenario.relay_noise_w / self._full_scale_w
        return decoder_branch(samples[None], split, noise, self._key, np.arange(1), self._meter.samples)[0]
