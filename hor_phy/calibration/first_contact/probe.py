"""Each radio of a bench is opened by itself, so that one that fails hides nothing of the others."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hor_phy.basics.errors import HorError, InputError
from hor_phy.calibration.first_contact import checks, speeds
from hor_phy.calibration.first_contact.checks import Check
from hor_phy.calibration.first_contact.scan import Scan, scan
from hor_phy.calibration.tones import for_tones
from hor_phy.radios.bench import TRANSMITTERS, Bench
from hor_phy.radios.interface import Radio
from hor_phy.radios.opening import open_bench
from hor_phy.radios.safety import check_safety
from hor_phy.radios.virtual.client import VirtualAir

RATES_HZ = (1e6, 2e6, 4e6, 8e6)
_NEEDS_TRANSMIT = Check(None, "it needs --transmit")


@dataclass
class RadioFindings:
    kind: str
    serial: str | None = None
    description: dict[str, Any] = field(default_factory=dict)
    round_trip_ms: float | None = None
    open_buffer_ms: float | None = None
    link_mb_per_s: float | None = None
    highest_rate_hz: float | None = None
    both_directions: bool = False  # whether that rate was tried while sending too
    checks: dict[str, Check] = field(default_factory=dict)


@dataclass
class Findings:
    radios: dict[str, RadioFindings]
    scan: Scan | None = None

    @property
    def ok(self) -> bool:
        return all(check.ok is not False for radio in self.radios.values() for check in radio.checks.values())


def probe_bench(
    bench: Bench, transmit: bool, scanned_hz: np.ndarray | None, tell: Callable[[str], None]
) -> Findings:
    check_safety(bench, bench.radios if transmit else (), transmit)
    with ExitStack() as tidy:
        air = VirtualAir(bench) if bench.is_virtual else None
        if air:
            tidy.callback(air.close)
        probes = {role: _Probe(bench, role, transmit and role in TRANSMITTERS, air) for role in bench.radios}
        for role, probe in probes.items():
            tell(f"the {role}'s {probe.found.kind}")
            probe.run()
        findings = Findings({role: probe.found for role, probe in probes.items()})
        _check_serials(findings.radios)
        working = [probe for probe in probes.values() if probe.found.checks["opens"].ok]
        if scanned_hz is not None and working:
            tell("the scan")
            findings.scan = working[-1].scan(scanned_hz)
    return findings


def _check_serials(radios: dict[str, RadioFindings]) -> None:
    for role, radio in radios.items():
        if radio.serial:
            twins = [name for name, other in radios.items() if name != role and other.serial == radio.serial]
            found = f"a duplicate: the {twins[0]} has serial {radio.serial} too" if twins else radio.serial
            advice = "Two nodes reach one radio. Every Pluto ships with one address: give each its own"
            radio.checks["serial_is_unique"] = Check.of(not twins, found, advice)


class _Probe:
    def __init__(self, bench: Bench, role: str, transmits: bool, air: VirtualAir | None) -> None:
        self._bench, self._role, self._transmits, self._air = bench, role, transmits, air
        self._reconnections = 0
        self.found = RadioFindings(bench.radios[role].radio, both_directions=transmits)

    @contextmanager
    def _opened(self, transmits: bool, rate_hz: float | None = None) -> Iterator[Radio]:
        """Muted. At a rate of its own, it has chunks that are long enough to leave no gap."""
        node = self._bench.radios[self._role]
        if rate_hz:
            node = for_tones(
                node.model_copy(update={"sample_rate_hz": rate_hz, "buffers": min(node.buffers, 16)})
            )
        bench = self._bench.model_copy(update={self._role: node})
        with open_bench(
            bench, transmits, [self._role], air=self._air, unmutes=False, listens_only=not transmits
        ) as opened:
            radio = opened.radios[self._role]
            try:
                yield radio
            finally:
                self._reconnections += radio.counters.reconnections

    def _failure(self, error: HorError) -> Check:
        """A folder may be sent to others, so it holds no address."""
        node = self._bench.radios[self._role]
        text = str(error) if node.virtual else str(error).replace(node.address, "its address")
        return Check(False, text, "Mend that, and probe again. `hor doctor` checks the drivers")

    def _try(self, name: str, check: Callable[[Radio], Check], radio: Radio) -> None:
        try:
            self.found.checks[name] = check(radio)
        except HorError as error:
            self.found.checks[name] = self._failure(error)

    def run(self) -> None:
        found = self.found
        try:
            with self._opened(self._transmits) as radio:
                found.serial, found.description = radio.settings.serial, radio.describe()
                found.checks["opens"] = Check(True, "it took every setting, and read each back")
                self._check(radio)
                found.round_trip_ms = 1000 * (exchange_s := speeds.round_trip_s(radio))
                found.open_buffer_ms = 1000 * max(speeds.opening_s(radio) - exchange_s, 0.0)
            self._try_rates(exchange_s)
        except HorError as error:
            found.checks["keeps_answering" if found.checks else "opens"] = self._failure(error)
        if found.checks["opens"].ok:
            found.checks["stays_connected"] = checks.stays_connected(self._reconnections)

    def _check(self, radio: Radio) -> None:
        self._try("no_leftover_settings", checks.no_leftovers, radio)
        if self._bench.connection == "antenna" and self._role in TRANSMITTERS:
            self._try("inside_its_band", checks.inside_its_band, radio)
        self._try("samples_are_continuous", checks.samples_are_continuous, radio)
        self._try("overflows_are_reported", checks.overflows_are_reported, radio)
        for check in (
            (checks.underflows_are_reported, checks.muting_works) if self._role in TRANSMITTERS else ()
        ):
            self._try(check.__name__, check if self._transmits else lambda _: _NEEDS_TRANSMIT, radio)

    def _try_rates(self, exchange_s: float) -> None:
        found, own_hz = self.found, self._bench.sample_rate_hz
        costs_s: dict[float, float] = {}  # of a byte, by rate
        has_failed = False
        for rate_hz in sorted({own_hz, *RATES_HZ}):
            if has_failed and len(costs_s) > 1:
                break
            try:
                with self._opened(self._transmits, rate_hz) as radio:
                    costs_s[rate_hz] = speeds.seconds_per_byte(radio, exchange_s)
                    has_failed = has_failed or not speeds.rate_holds(radio)
                    reads_ahead = radio.streams_unasked and not radio.in_step
            except InputError:  # it cannot take that rate
                continue
            if not has_failed:
                found.highest_rate_hz = rate_hz
        highest_hz = found.highest_rate_hz or 0.0
        if costs_s and reads_ahead:  # its backlog is in the computer, so only what it carried is known
            found.link_mb_per_s = (1 + self._transmits) * speeds.BYTES_PER_SAMPLE * highest_hz / 1e6 or None
        elif costs_s:
            found.link_mb_per_s = 1e-6 / _cost_of_the_link_s(costs_s)
        directions = "both directions" if self._transmits else "reception alone"
        advice = "Lower sample_rate_hz, or give the radio a faster link or a USB controller of its own"
        text = (
            f"{highest_hz / 1e6:g} MS/s holds, in {directions}"
            if highest_hz
            else "no rate that was tried holds"
        )
        found.checks["rate_holds"] = Check.of(highest_hz >= own_hz, text, advice)

    def scan(self, frequencies_hz: np.ndarray) -> Scan | None:
        try:
            with self._opened(False) as radio:
                return scan(radio, frequencies_hz)
        except HorError as error:
            self.found.checks["scans"] = self._failure(error)
            return None


def _cost_of_the_link_s(costs_s: dict[float, float]) -> float:
    """A byte's time, less the host's own work, which takes a share of the time that the samples last."""
    least_s = min(costs_s.values())
    if len(costs_s) < 2:
        return max(least_s, 1e-12)
    _, at_any_rate_s = np.polyfit([1 / rate for rate in costs_s], list(costs_s.values()), 1)
    return max(min(float(at_any_rate_s), least_s), least_s / 10, 1e-12)
