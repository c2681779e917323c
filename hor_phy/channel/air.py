"""The emulated air: what each antenna hears of S and R, through block fading and in its own noise."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from hor_phy.basics.units import dbm_to_w
from hor_phy.channel.fading import Fading, Gains
from hor_phy.dsp.estimation import add_scaled_rows, scale_rows
from hor_phy.dsp.phy import Phy
from hor_phy.dsp.randomness import add_noise, stream_key
from hor_phy.nodes.protocol import Burst, Kind, Node, Output, Routed
from hor_phy.parameters.plan import RunPlan

FROM_SOURCE, FROM_RELAY = 0, 1
TO_RELAY, TO_DESTINATION, TO_COVERT = 0, 1, 2
PORTS = {"sounding": TO_DESTINATION, "relay": TO_RELAY, "destination": TO_DESTINATION, "covert": TO_COVERT}
PENDING_NOISE = "noise"  # in a burst's `side`: the stream and the power of the noise that it has yet to get


@dataclass
class _RelayedSlots:
    source: Burst
    gains: Gains
    relay: np.ndarray  # what R has sent so far, at its place in the payload
    delivered_symbols: int = 0  # to R


class Air(Node):
    """R hears itself, so a relayed slot reaches it only as far as its own transmission is settled."""

    def __init__(self, plan: RunPlan, noise_at_receivers: bool = False) -> None:
        self._noise_at_receivers = noise_at_receivers
        self._scenario = plan.scenario
        self._frame = Phy(plan).frame
        self._fading = Fading(plan)
        self._has_covert_receiver = plan.covert_file is not None
        self._noise_keys = {name: stream_key(plan.seed, f"{name} noise") for name in PORTS}
        self._waiting: deque[Burst] = deque()
        self._relayed: _RelayedSlots | None = None

    def hear(self, burst: Burst, port: int = FROM_SOURCE) -> Iterator[Output]:
        if port == FROM_SOURCE:
            self._waiting.append(burst)
        elif self._relayed is not None:
            self._relayed.relay[:, burst.span] = burst.samples
            yield from self._continue_relayed(self._relayed, burst.span.stop)
        while self._waiting and self._relayed is None:
            yield from self._carry(self._waiting.popleft())

    def _carry(self, burst: Burst) -> Iterator[Output]:
        scenario = self._scenario
        gains = self._fading.draw(burst.first_slot, int(burst.slots[-1]) + 1 - burst.first_slot)
        if burst.scattered:
            gains = gains.at(burst.scattered)
        if burst.kind == Kind.SOUNDING:
            heard = scale_rows(burst.samples, gains.h["sd"])
            yield self._in_noise(burst, heard, "sounding", scenario.destination_noise_w)
            return
        if burst.kind == Kind.RELAYED:
            self._relayed = _RelayedSlots(burst, gains, np.zeros_like(burst.samples))
            yield from self._continue_relayed(self._relayed, self._frame.relay_data.start)
        else:
            heard = scale_rows(burst.samples, gains.h["sr"])
            yield self._in_noise(burst, heard, "relay", scenario.relay_noise_w)
            heard = scale_rows(burst.samples, gains.h["sd"])
            yield self._in_noise(burst, heard, "destination", scenario.destination_noise_w)
            if self._has_covert_receiver:
                # C has nothing to do in these slots, and hears only their pilot.
                heard = scale_rows(burst.samples[:, self._frame.source_pilot], gains.h["sc"])
                yield self._in_noise(burst, heard, "covert", dbm_to_w(scenario.covert_noise_dbm))
        yield gains.truth(relayed=burst.kind == Kind.RELAYED)

    def _continue_relayed(self, slots: _RelayedSlots, settled_symbols: int) -> Iterator[Output]:
        """The paper's equations 2 to 5, with w for what R sends:

        r   = √P_S h_SR x_S + √k h_RR w + n_R
        y_D = √P_S h_SD x_S + h_RD w + n_D
        """
        scenario, source, h = self._scenario, slots.source, slots.gains.h
        span = slice(slots.delivered_symbols, min(settled_symbols, self._frame.source_data.stop))
        if span.start < span.stop:
            slots.delivered_symbols = span.stop
            heard = _superpose(slots, span, h["sr"], h["rr"] * math.sqrt(scenario.si_residual))
            piece = replace(source, offset=span.start)
            yield self._in_noise(piece, heard, "relay", scenario.relay_noise_w)
        if settled_symbols < self._frame.payload_symbols:
            return
        self._relayed = None
        informed = replace(source, side={"warden": slots.gains.warden_side()})
        heard = _superpose(slots, source.span, h["sd"], h["rd"])
        yield self._in_noise(informed, heard, "destination", slots.gains.destination_noise_w)
        if self._has_covert_receiver:
            heard = _superpose(slots, source.span, h["sc"], h["rc"])
            yield self._in_noise(source, heard, "covert", dbm_to_w(scenario.covert_noise_dbm))

    def _in_noise(self, like: Burst, heard: np.ndarray, stream: str, noise_w: float | np.ndarray) -> Routed:
        """On its way to the receiver whose noise that stream is."""
        side = like.side
        if self._noise_at_receivers:
            side = side | {PENDING_NOISE: [stream, np.asarray(noise_w).tolist()]}
        else:
            heard = add_noise(heard, self._noise_keys[stream], like.slots, noise_w, like.offset)
        return Routed(PORTS[stream], replace(like, samples=heard, side=side))


def with_pending_noise(burst: Burst, seed: int) -> Burst:
    """Add, in place, the very noise that the air left to the receiver."""
    if PENDING_NOISE in burst.side:
        stream, noise_w = burst.side.pop(PENDING_NOISE)
        add_noise(burst.samples, stream_key(seed, f"{stream} noise"), burst.slots, noise_w, burst.offset)
    return burst


def _superpose(
    slots: _RelayedSlots, span: slice, source_gain: np.ndarray, relay_gain: np.ndarray
) -> np.ndarray:
    heard = scale_rows(slots.source.samples[:, span], source_gain)
    add_scaled_rows(heard, slots.relay[:, span], relay_gain)
    return heard
