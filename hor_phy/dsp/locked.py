"""Oversampled IQ from a radio, seen on the clock and carrier to which each transmitter was locked."""

from typing import Any

import numpy as np

from hor_phy.basics.errors import InputError
from hor_phy.dsp.frame import Frame, Transmitter
from hor_phy.dsp.pulse import Lock, demodulate, modulate

LOCK_FORMAT = 1
_MAX_POSITION = 1e9


def describe_locks(locks: dict[Transmitter, Lock]) -> dict[str, Any]:
    """For `Burst.side["lock"]`."""
    return {"format": LOCK_FORMAT} | {name: dict(vars(lock)) for name, lock in locks.items()}


def _read_lock(values: dict[str, Any]) -> Lock:
    start, step, frequency = (float(values[key]) for key in ("start", "step", "frequency"))
    phases = tuple(map(float, values["phases"]))
    lock = Lock(start, step, frequency, int(values["phase_start"]), int(values["phase_step"]), phases)
    # A recording can hold anything, and the kernels do not check their indices.
    if not (
        max(abs(start), abs(lock.phase_start), lock.phase_step) < _MAX_POSITION
        and np.isfinite([start, frequency, *phases]).all()
        and 1.5 < step < 65
        and lock.phase_step > 0
        and phases
    ):
        raise ValueError("a value is out of range")
    return lock


class LockedReception:
    """One slot. Where R is silent, its view is that of S."""

    def __init__(self, samples: np.ndarray, frame: Frame, lock: dict[str, Any]) -> None:
        try:
            if lock["format"] > LOCK_FORMAT:
                raise ValueError(f"format {lock['format']} needs a newer hor_phy")
            source, relay = _read_lock(lock["source"]), _read_lock(lock.get("relay", lock["source"]))
        except (KeyError, TypeError, ValueError, OverflowError) as error:
            raise InputError(f"a burst's `lock` cannot be read: {error}") from None
        self.locks = {"source": source, "relay": relay}
        self._samples = np.array(samples[0], np.complex64)
        lag_samples = relay.position(frame.relay_data.start) - source.position(frame.source_data.start)
        self.delay_symbols = round(lag_samples / source.step)

    def symbols(self, transmitter: Transmitter, span: slice) -> np.ndarray:
        return demodulate(self._samples, self.locks[transmitter], span)[None]

    def subtract(self, transmitter: Transmitter, span: slice, symbols: np.ndarray) -> None:
        modulate(self._samples, -symbols[0], self.locks[transmitter], span.start)
