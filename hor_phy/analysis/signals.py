"""From one slot's samples to its timelines, spectra and constellations."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from hor_phy.basics.errors import InputError
from hor_phy.basics.units import ratio_to_db
from hor_phy.dsp.locked import LockedReception
from hor_phy.dsp.phy import Phy
from hor_phy.nodes.glimpses import SlotPicker
from hor_phy.nodes.protocol import Burst, Glimpse, Kind
from hor_phy.nodes.relay import Relay
from hor_phy.nodes.source import Source
from hor_phy.records.recorded_run import RecordedRun
from hor_phy.records.run_folder import RunFolder
from hor_phy.records.signal_files import Constellation, Curves, SlotView, Trace

_TIMELINE_POINTS, _LEAST_BLOCK_SAMPLES = 400, 32
_SPECTRUM_BINS, _FLAT_SPECTRUM_BINS = 256, 32  # at one sample a symbol there is no detail to show
_ECHO_BLOCK_SYMBOLS = 128
_CONSTELLATION_POINTS = 800
_DBM_OF_A_WATT = 30.0
_TAPE_LABELS = ("as received", "after R's canceller")
_LEAST_POWER = 1e-30


def traced(glimpses: Iterable[Glimpse]) -> dict[str, Glimpse]:
    """By receiver, whose samples are drawn and kept: the radio's if there are any, and else the node's."""
    return {each.node: each for each in sorted(glimpses, key=lambda each: each.is_from_radio)}


def view_of(folder: RunFolder, glimpses: list[Glimpse]) -> SlotView:
    """The glimpses are of one slot."""
    parts: dict[str, Any] = {"constellations": {}}
    for glimpse in glimpses:
        burst = glimpse.burst
        if postamble := burst.side.get("postamble"):
            parts["canceller"] = _spectra(burst.samples[:, slice(*postamble)], 0.0)
        if glimpse.is_from_radio or folder.plan.waveform != "coded":
            continue
        if glimpse.node == "destination":
            parts["constellations"] |= _at_destination(folder, burst)
        elif burst.kind == Kind.RELAYED and not folder.lacks_keys:  # R's own signal follows from its key
            parts["constellations"]["S at R"], parts["echo"] = _at_relay(folder, burst)
    receivers = {node: _trace(folder, glimpse) for node, glimpse in traced(glimpses).items()}
    return SlotView.checked({"slot": glimpses[0].burst.first_slot, "receivers": receivers, **parts})


def recorded_view(folder: RunFolder, slot: int) -> tuple[str, SlotView]:
    """One slot of a recording, and its case."""
    recorded, picker = RecordedRun(folder.path), SlotPicker(folder.plan, slot)
    glimpses = [
        glimpse
        for node in ("relay", "destination")
        for burst in recorded.receivers[node].bursts_with(slot)
        for glimpse in picker.glimpses(node, burst)
    ]
    if not glimpses:
        kept = "only the relayed slots" if recorded.is_relayed_only else "the slots"
        raise InputError(f"--slot {slot}: {folder.path} recorded {kept} from 0 to {recorded.slots - 1:,}")
    fault = glimpses[-1].burst.fault
    return glimpses[0].name + (f", invalid: {fault.name.lower()}" if fault else ""), view_of(folder, glimpses)


def _trace(folder: RunFolder, glimpse: Glimpse) -> Trace:
    bench, burst = folder.header["bench"], glimpse.burst
    samples = np.nan_to_num(burst.samples)
    radio = bench.get("destination") or bench.get("relay")
    rate_hz = radio["sample_rate_hz"] if radio else None
    is_oversampled = glimpse.is_from_radio or "lock" in burst.side
    if rate_hz and not is_oversampled:
        rate_hz /= bench["samples_per_symbol"]
    offset_db = 0.0 if glimpse.is_from_radio else _DBM_OF_A_WATT
    block = max(math.ceil(samples.shape[1] / _TIMELINE_POINTS), _LEAST_BLOCK_SAMPLES)
    return Trace(
        unit="dBFS" if glimpse.is_from_radio else "dBm",
        rate_hz=rate_hz,
        peak=float(np.abs(samples[0].view(np.float32)).max()),
        timeline=_timelines(dict(zip(_TAPE_LABELS, samples, strict=False)), block, offset_db),
        spectrum=_spectra(samples, offset_db, _SPECTRUM_BINS if is_oversampled else _FLAT_SPECTRUM_BINS),
        spans=burst.side["spans"] if glimpse.is_from_radio else _spans(folder, burst),
    )


def _spans(folder: RunFolder, burst: Burst) -> dict[str, tuple[float, float]]:
    frame = Phy(folder.plan).frame
    spans = {"source": (0.0, float(frame.source_data.stop))}
    if burst.kind == Kind.RELAYED:
        spans["relay"] = (frame.relay_data.start, frame.payload_symbols)
    if "lock" not in burst.side:
        return spans
    locks = LockedReception(burst.samples, frame, burst.side["lock"]).locks
    return {
        name: (lock.position(spans[name][0]), lock.position(spans[name][1]))
        for name, lock in locks.items()
        if name in spans
    }


def _rounded_db(powers: np.ndarray, offset_db: float) -> list[float]:
    return (ratio_to_db(np.maximum(powers, _LEAST_POWER)) + offset_db).round(1).tolist()


def _blocks(samples: np.ndarray, size: int) -> np.ndarray:
    size = min(size, len(samples))
    return samples[: len(samples) // size * size].reshape(-1, size).astype(complex)


def _timelines(rows: dict[str, np.ndarray], block: int, offset_db: float, first: float = 0.0) -> Curves:
    powers = {label: np.mean(np.abs(_blocks(row, block)) ** 2, axis=1) for label, row in rows.items()}
    levels_db = {label: _rounded_db(each, offset_db) for label, each in powers.items()}
    return Curves(first=first + block / 2, step=block, levels_db=levels_db)


def _spectra(rows: np.ndarray, offset_db: float, bins: int = _SPECTRUM_BINS) -> Curves:
    """Densities per sample rate, so that white noise stands at its power."""
    levels_db = {}
    for label, row in zip(_TAPE_LABELS, rows, strict=False):
        blocks = _blocks(row, bins)
        window = np.blackman(blocks.shape[1] + 2)[1:-1]
        density = np.mean(np.abs(np.fft.fft(blocks * window, bins)) ** 2, axis=0) / np.sum(window**2)
        levels_db[label] = _rounded_db(np.fft.fftshift(density), offset_db)
    return Curves(first=-0.5, step=1 / bins, levels_db=levels_db)


def _sent(folder: RunFolder, burst: Burst) -> np.ndarray:
    """S's symbols at unit power, which follow from the seed."""
    samples, _ = Source(folder.plan).payload(burst.kind, burst.slots)
    return samples[0] / math.sqrt(folder.plan.scenario.source_power_w)


def _constellation(heard: np.ndarray, gain: complex, sent: np.ndarray) -> Constellation:
    symbols = np.nan_to_num(heard.astype(complex) / (gain or 1.0))
    evm = math.sqrt(np.mean(np.abs(symbols - sent) ** 2) / np.mean(np.abs(sent) ** 2))
    shown = symbols[:: math.ceil(len(symbols) / _CONSTELLATION_POINTS)].round(2)
    return Constellation(evm=max(evm, 1e-9), points=[(each.real, each.imag) for each in shown.tolist()])


def _at_destination(folder: RunFolder, burst: Burst) -> dict[str, Constellation]:
    """Each transmitter where the other is silent, over the gain that its pilot gives."""
    phy, sent = Phy(folder.plan), _sent(folder, burst)
    frame, reception = phy.frame, phy.receive(burst.samples, burst.side)
    is_relayed = burst.kind == Kind.RELAYED
    alone = slice(frame.source_data.start, frame.relay_data.start if is_relayed else frame.source_data.stop)
    (gain,), _ = phy.estimate(reception, "source")
    found = {"S at D": _constellation(reception.symbols("source", alone)[0], gain, sent[alone])}
    if is_relayed:
        heard = reception.symbols("relay", slice(frame.source_data.stop, frame.relay_data.stop))[0]
        (gain,), _ = phy.estimate(reception, "relay")
        found["R at D"] = _constellation(heard, gain, sent[frame.source_data][-len(heard) :])
    return found


def _at_relay(folder: RunFolder, burst: Burst) -> tuple[Constellation, Curves]:
    """A second R forwards the slot again, and shows what its decoder gets."""
    frame, sent = Phy(folder.plan).frame, _sent(folder, burst)
    forwarding = Relay(folder.plan).new_forwarding(burst)
    list(forwarding.hear(replace(burst, samples=np.nan_to_num(burst.samples))))
    data, gain = frame.source_data, complex(forwarding.gain[0])
    before, after = forwarding.split(data)[0], np.hstack(forwarding.decoder_inputs)[0]
    rest = {"before digital cancellation": before - gain * sent[data]}
    if folder.plan.scenario.digital_cancellation_db:
        rest["after digital cancellation"] = after - gain * sent[data]
    under_echo = slice(frame.delay_symbols, None)
    constellation = _constellation(after[under_echo], gain, sent[data][under_echo])
    return constellation, _timelines(rest, _ECHO_BLOCK_SYMBOLS, _DBM_OF_A_WATT, data.start)
