"""Where absolute levels come from: a power meter, a source of known level, or nowhere."""

import math
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hor_phy.basics.errors import InputError, RunError
from hor_phy.basics.units import dbm_to_w, w_to_dbm
from hor_phy.calibration.probes import METER_CYCLES
from hor_phy.radios.bench import LINK_ENDS, RECEIVERS, ROLES, TRANSMITTERS, Bench
from hor_phy.radios.safety import max_input_dbm
from hor_phy.radios.virtual.client import VirtualAir
from hor_phy.records.calibration_file import MeasuredDb, Reference
from hor_phy.records.tables import Table

PLAUSIBLE_DBM = (-130.0, 40.0)
_READINGS_SPREAD_DB = 3.0
_INSTRUMENT_UNCERTAINTY_DB = 0.2
_VIRTUAL_UNCERTAINTY_DB = 0.02
_PORTS = {"tx": "tx", "transmit": "tx", "transmitter": "tx", "rx": "rx", "receive": "rx", "receiver": "rx"}
_NODES = {name: role for role in ROLES for name in (role, role[0])}
_WATTS_PER_UNIT = {"power_w": 1.0, "power_mw": 1e-3, "power_uw": 1e-6}


@dataclass(frozen=True)
class PowerReference:
    """`read(role, port)` is the meter's reading in dBm at a node's `tx` or `rx` antenna, while a tone is on.

    `connect_source(role, level_dbm)` has the known source put in place of a receive antenna, or with None
    taken away. `uncertainty_db` is the instrument's own standard uncertainty.
    """

    kind: Reference = "none"
    uncertainty_db: float = 0.0
    read: Callable[[str, str], list[float]] | None = None
    filed_readings_dbm: tuple[float, ...] = ()  # so that a corrected file is not taken for the same one
    source_dbm: float | None = None
    connect_source: Callable[[str, float | None], None] | None = None

    def level_dbm(self, readings_dbm: list[float]) -> MeasuredDb:
        count = len(readings_dbm)
        scatter_db = np.std(readings_dbm, ddof=1) / math.sqrt(count) if count > 1 else 0.0
        return MeasuredDb(
            value=float(w_to_dbm(np.mean(dbm_to_w(np.array(readings_dbm))))),
            uncertainty=math.hypot(self.uncertainty_db, scatter_db),
        )


def meter_points(bench: Bench) -> list[tuple[str, str]]:
    """Where a power meter is read: at each transmitter, and at each receiver that has one to hear."""
    fed = {LINK_ENDS[link].receiver for link in bench.link_names}
    senders = [(role, "tx") for role in TRANSMITTERS if role in bench.nodes]
    return senders + [(role, "rx") for role in RECEIVERS if role in fed]


def ask(prompt: str) -> str:
    """Prompts go to standard error, since standard output is for results."""
    print(prompt, end="", file=sys.stderr, flush=True)
    if not (line := sys.stdin.readline()):
        raise RunError("the input ended before the calibration did")
    return line.strip()


def _place(role: str, port: str) -> str:
    if port == "tx":
        return f"after the {role}'s transmit attenuator, in place of its antenna or cable"
    return f"in place of the {role}'s receiver and its attenuator, on the antenna or cable that feeds them"


def typed_reading(role: str, port: str) -> list[float]:
    print(f"A tone is on. Connect the power meter {_place(role, port)}.", file=sys.stderr)
    while True:
        text = ask("Its reading in dBm: ").lower().removesuffix("dbm").replace("−", "-").replace(",", ".")
        with suppress(ValueError):
            if PLAUSIBLE_DBM[0] <= (reading_dbm := float(text)) <= PLAUSIBLE_DBM[1]:
                break
        print("Expected a number from {:g} to {:g}, such as -35.2.".format(*PLAUSIBLE_DBM), file=sys.stderr)
    ask("Put the cable back as it was, then press Enter: ")
    return [reading_dbm]


def prompt_for_source(role: str, level_dbm: float | None, frequency_hz: float) -> None:
    if level_dbm is None:
        ask(f"Take the source away, put the {role}'s cable back as it was, then press Enter: ")
    else:
        ask(
            f"Feed the {role}'s receiver, through its attenuator, with an unmodulated {level_dbm:g} dBm at "
            f"{frequency_hz / 1e6:.3f} MHz, then press Enter: "
        )


def read_meter_csv(path: Path, points: list[tuple[str, str]]) -> dict[tuple[str, str], list[float]]:
    """The readings in dBm for each (role, port), which must include `points`. Repeats are averaged later."""
    columns = {
        "node": ["node", "role"],
        "port": ["port", "side"],
        "power": ["power_dbm", "reading_dbm", "level_dbm", "dbm", *_WATTS_PER_UNIT],
    }
    table = Table(path, columns, text=["node", "port"])
    rows, watts_per_unit = table.read(max_rows=10_000), _WATTS_PER_UNIT.get(table.headings["power"])
    readings: dict[tuple[str, str], list[float]] = {}
    for line, node, port, power in zip(*(rows[name] for name in ("line", *columns)), strict=True):
        for name, cell, known in (("node", node, _NODES), ("port", port, _PORTS)):
            if cell.lower() not in known:
                choices = ", ".join(dict.fromkeys(known.values()))
                raise InputError(f"{path}, line {line}: {name} {cell[:40]!r} is none of {choices}")
        level_dbm = float(power if watts_per_unit is None else w_to_dbm(max(power, 0.0) * watts_per_unit))
        if not PLAUSIBLE_DBM[0] <= level_dbm <= PLAUSIBLE_DBM[1]:
            raise InputError(f"{path}, line {line}: {level_dbm:g} dBm cannot be a reading of the test tone")
        readings.setdefault((_NODES[node.lower()], _PORTS[port.lower()]), []).append(level_dbm)
    for role, port in points:
        if (role, port) not in readings:
            raise InputError(f"{path}: has no row with node = {role} and port = {port}")
        if (spread_db := np.ptp(readings[role, port])) > _READINGS_SPREAD_DB:
            raise InputError(f"{path}: the readings for {role} {port} differ by {spread_db:.1f} dB")
    return readings


def choose_reference(bench: Bench, meter: str | None, source_dbm: float | None, no_prompt: bool) -> str:
    """Check the flags, and give "none", "typed", "virtual", "csv", "source" or "connected source"."""
    lowest_dbm, _ = PLAUSIBLE_DBM
    has_transmitter = any(role in bench.nodes for role in TRANSMITTERS)
    if source_dbm is not None:
        if meter is not None:
            raise InputError("give --meter or --source-dbm, not both")
        receivers = [bench.nodes[role] for role in RECEIVERS if role in bench.nodes]
        safe_dbm = min((max_input_dbm(node) + node.rx_attenuator_db for node in receivers), default=0.0)
        if not lowest_dbm <= source_dbm <= safe_dbm:
            raise InputError(
                f"--source-dbm {source_dbm:g}: expected from {lowest_dbm:g} to {safe_dbm:g}, "
                "which is the most that these receivers survive"
            )
        if no_prompt and has_transmitter and not bench.is_virtual:
            raise InputError(
                "--source-dbm needs cables moved between steps, so it cannot go with --no-prompt"
            )
        return "source" if bench.is_virtual or not no_prompt else "connected source"
    if meter is None:
        if not has_transmitter:
            return "none"
        if bench.is_virtual:
            return "virtual"
        return "typed" if sys.stdin.isatty() and not no_prompt else "none"
    if meter == "virtual" and not bench.is_virtual:
        raise InputError("--meter virtual reads only the virtual air")
    if meter == "typed" and no_prompt:
        raise InputError("--meter typed cannot go with --no-prompt; give the readings as a CSV file")
    if meter != "none" and not has_transmitter:
        raise InputError("this bench has no transmitter for a meter to read; use --source-dbm")
    return meter if meter in ("typed", "virtual", "none") else "csv"


def make_reference(
    choice: str,
    bench: Bench,
    air: VirtualAir | None,
    readings: dict[tuple[str, str], list[float]],
    source_dbm: float | None,
    uncertainty_db: float | None,
) -> PowerReference:
    def read(role: str, port: str) -> list[float]:
        if air is not None and choice == "virtual":
            return [air.meter_dbm(role, port)]
        return typed_reading(role, port) if choice == "typed" else readings[role, port]

    def connect(role: str, level_dbm: float | None) -> None:
        if air is not None:
            air.connect_generator(role, level_dbm)
        elif choice == "source":
            tone_hz = bench.nodes[role].frequency_hz + METER_CYCLES * bench.sample_rate_hz
            prompt_for_source(role, level_dbm, tone_hz)

    if uncertainty_db is None:
        is_virtual = air is not None and choice in ("virtual", "source")
        uncertainty_db = _VIRTUAL_UNCERTAINTY_DB if is_virtual else _INSTRUMENT_UNCERTAINTY_DB
    if source_dbm is not None:
        return PowerReference("known source", uncertainty_db, source_dbm=source_dbm, connect_source=connect)
    if choice == "none":
        return PowerReference()
    filed_dbm = tuple(reading for point in sorted(readings) for reading in readings[point])
    return PowerReference("power meter", uncertainty_db, read, filed_dbm)
