"""Channels that move in time, made in another way than the analysis makes its own."""

from dataclasses import replace

import numpy as np

from hor_phy.basics.units import db_to_ratio
from hor_phy.blocks.session import Tap
from hor_phy.channel import air
from hor_phy.channel.fading import Fading
from hor_phy.runs.run import run_stage
from hor_phy.runs.stages.loopback import Loopback

SLOT_S = 0.04


def moving_h(time_s, seed, doppler_hz, k_factor=0.0):
    """Of unit mean power: a line of sight, and 200 paths from all around."""
    random = np.random.default_rng(seed)
    angles, phases = (np.arange(200) + random.random(200)) * np.pi / 200, 2 * np.pi * random.random(200)
    paths = np.exp(1j * (2 * np.pi * doppler_hz * np.outer(time_s, np.cos(angles)) + phases))
    return (np.sqrt(k_factor) + paths.sum(axis=1) / np.sqrt(200)) / np.sqrt(1 + k_factor)


class _Natural(Loopback):
    def facts(self):
        return {"bench": {"name": "a moving loopback", "fading": "natural"}}


class _Clock(Tap):
    def logged(self, entry):
        if entry.part == "source":
            entry.columns["time_s"] = SLOT_S * (entry.first_slot + np.arange(entry.count))


def run_on_moving_air(plan, out, monkeypatch, links):
    """`links` gives each one's mean gain in dB, Doppler shift and K factor. The plan knows none of them."""

    class Moving(Fading):
        def draw(self, first_slot, count):
            gains, time_s = super().draw(first_slot, count), SLOT_S * (first_slot + np.arange(count))
            h = {
                name: np.sqrt(db_to_ratio(gain_db)) * moving_h(time_s, [plan.seed, index], *motion)
                for index, (name, (gain_db, *motion)) in enumerate(links.items())
            }
            return replace(gains, h=gains.h | h, h_rd_hat=h["rd"])

    monkeypatch.setattr(air, "Fading", Moving)
    return run_stage(_Natural(plan), out, taps=[_Clock()])
