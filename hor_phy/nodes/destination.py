"""D: measures the direct link and answers, decodes, and watches relayed slots for an overlay."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from hor_phy.basics.units import ratio_to_db, w_to_dbm
from hor_phy.dsp.combining import decode_successively, residual_w
from hor_phy.dsp.estimation import mean_power
from hor_phy.dsp.phy import Phy, checksums
from hor_phy.dsp.reception import Reception
from hor_phy.dsp.watch import Watch
from hor_phy.nodes import protocol
from hor_phy.nodes.protocol import Burst, Kind, Message, Node, Output
from hor_phy.parameters.plan import RunPlan
from hor_phy.wardens import wardens_of


class Destination(Node):
    def __init__(self, plan: RunPlan) -> None:
        self.scenario = plan.scenario
        self._plan = plan
        self._phy = Phy(plan)
        self.threshold_scale = 1.0
        self._wardens = [warden(plan) for warden in wardens_of(self.scenario).values()]
        for warden in self._wardens:
            warden.prepare(self._phy)

    def hear(self, burst: Burst, port: int = 0) -> Iterator[Output]:
        reception = self._phy.receive(burst.samples, burst.side)
        if burst.kind == Kind.SOUNDING:
            yield from self._answer(burst, reception)
        elif burst.kind == Kind.RELAYED:
            yield burst.entry("destination", **self._relayed(burst, reception))
        else:
            data = reception.symbols("source", self._phy.frame.source_data)
            columns = self._direct(reception, data) if burst.kind == Kind.DIRECT else {"slot_error": True}
            yield burst.entry("destination", destination_rx_dbm=w_to_dbm(mean_power(data)), **columns)

    def _answer(self, burst: Burst, reception: Reception) -> Iterator[Output]:
        """`11` if γ_SD ≥ γ_th, and `00` if not (the paper's Section II-C), on the pilot's estimate."""
        gain, noise_w = self._phy.estimate(reception, "source")
        snr = np.abs(gain) ** 2 / noise_w
        strong = (snr >= self.scenario.snr_threshold) & (not self._plan.relays_every_slot)
        bits = [protocol.STRONG_FEEDBACK if flag else protocol.WEAK_FEEDBACK for flag in strong]
        yield Message("feedback", burst.slots.tolist(), bits)
        yield burst.entry(
            "sounding",
            feedback_bits=strong,
            snr_sd_db=ratio_to_db(snr),
            destination_noise_dbm=w_to_dbm(noise_w),
        )

    def _direct(self, reception: Reception, data: np.ndarray) -> dict[str, Any]:
        phy = self._phy
        gain, noise_w = phy.estimate(reception, "source")
        codewords = (data * phy.covers.conj().ravel()).reshape(-1, phy.codec.symbols)
        decoded = phy.codec.decode(codewords, gain.repeat(phy.codewords), noise_w.repeat(phy.codewords))
        return _outcome(decoded.payload.reshape(len(data), -1), decoded.crc_ok.reshape(len(data), -1))

    def _relayed(self, burst: Burst, reception: Reception) -> dict[str, Any]:
        phy = self._phy
        watch = Watch(
            self.scenario, phy, reception, burst.slots, burst.side.get("warden"), self.threshold_scale
        )
        pilots = watch.pilots
        columns: dict[str, Any] = {"t_w": watch.t_w, "warden_samples": watch.overlap_symbols}
        for warden in self._wardens:
            columns |= warden.observe(watch)
        columns["destination_rx_dbm"] = w_to_dbm(columns["t_w"])
        columns["rd_pilot_dbm"] = w_to_dbm(pilots.relay_w)
        if not phy.is_coded:
            return columns

        combined = decode_successively(phy, reception, pilots)
        left_w = residual_w(phy, reception, combined)
        for warden in self._wardens:
            columns |= warden.observe_residual(watch, combined, left_w)
        return (
            columns
            | _outcome(combined.payload, combined.crc_ok)
            | {
                "snr_rd_db": ratio_to_db(pilots.relay_w / pilots.noise_w),
                "floor_rise_db": ratio_to_db(np.maximum(left_w, 1e-30) / pilots.noise_w),
                "cleared_codewords": combined.cleared.sum(axis=1),
            }
        )


def _outcome(payload: np.ndarray, crc_ok: np.ndarray) -> dict[str, Any]:
    failures = (~crc_ok).sum(axis=1)
    return {"crc_failures": failures, "slot_error": failures > 0, "payload_crc32": checksums(payload)}
