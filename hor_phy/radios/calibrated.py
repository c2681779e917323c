"""A bench with a calibration's levels in place of the stated ones."""

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from hor_phy.basics.errors import InputError
from hor_phy.radios.bench import LINK_ENDS, RECEIVERS, TRANSMITTERS, Bench, BenchNode
from hor_phy.radios.link_layer.layout import has_relay_radio
from hor_phy.radios.virtual.truth import pinned
from hor_phy.records.calibration_file import (
    LinkEntry,
    Port,
    ReceiverEntry,
    Timing,
    TransmitterEntry,
    describe_settings,
    entry_for,
    file_record,
    level_notices,
    load_calibration,
    no_such_entry,
)


@dataclass(frozen=True)
class CalibratedBench:
    """`bench` names each radio's serial number, so opening it refuses any other radio."""

    bench: Bench
    notices: list[str] = field(default_factory=list)
    record: dict[str, Any] | None = None  # for run.json
    receivers: dict[str, ReceiverEntry] = field(default_factory=dict)
    transmitters: dict[str, TransmitterEntry] = field(default_factory=dict)
    links: dict[str, LinkEntry] = field(default_factory=dict)

    @property
    def is_absolute(self) -> bool:
        return bool(self.record and self.record["absolute"])

    @property
    def uncertainty_db(self) -> dict[str, float]:
        """Standard uncertainties of the scenario keys that this bench realises.

        The power reference cancels in every SNR. It counts only where real watts meet the battery's joules.
        """
        uncertainty = {f"gain_{name}_db": one.digital_gain_db.uncertainty for name, one in self.links.items()}
        if self.bench.fading == "imposed":  # noise, self-interference and the scale of watts are then digital
            uncertainty.pop("gain_rr_db", None)
            return uncertainty
        for role, receiver in self.receivers.items():
            uncertainty[f"{role}_noise_dbm"] = receiver.band_noise_dbfs.uncertainty
        harvest, spending = self.receivers.get("relay"), self.transmitters.get("relay")
        if harvest and harvest.is_absolute and "sr" in self.links:
            reference_db = harvest.full_scale_dbm.uncertainty
            uncertainty["gain_sr_db"] = math.hypot(uncertainty["gain_sr_db"], reference_db)
        if spending and spending.is_absolute:
            uncertainty["relay_power_dbm"] = spending.full_scale_dbm.uncertainty
        return uncertainty


def port_of(role: str, node: BenchNode, serial: str, side: str) -> Port:
    """The `tx` or `rx` side of a node, as the bench sets it."""
    return Port(
        serial=serial,
        frequency_hz=node.frequency_hz,
        sample_rate_hz=node.sample_rate_hz,
        gain_db=getattr(node, f"{side}_gain_db"),
        role=role,
        attenuator_db=getattr(node, f"{side}_attenuator_db"),
    )


def _find(path: Path, entries: tuple[Any, ...], role: str, node: BenchNode, side: str) -> Any:
    """Where the bench names no serial number, the radio that last had this role."""
    port = port_of(role, node, node.serial or "", side)
    wanted = port.key | ({} if node.serial else {"serial": None, "role": role})
    found = [entry for entry in entries if entry.port.fits(**wanted) and entry.virtual == node.virtual]
    kind = f"{'virtual' if node.virtual else 'real'} {'transmitter' if side == 'tx' else 'receiver'}"
    if not found:
        raise no_such_entry(path, f"{kind} for the {role}", wanted, entries)
    entry = max(found, key=lambda entry: entry.date)
    _check_attenuator(path, entry.port, port, side)
    return entry


def _check_attenuator(path: Path, measured: Port, now: Port, side: str) -> None:
    if measured.attenuator_db != now.attenuator_db:
        raise InputError(
            f"{path}: measured with {now.role}.{side}_attenuator_db = {measured.attenuator_db:g}, "
            f"but the bench has {now.attenuator_db:g}; calibrate it as it is now"
        )


def with_timing(bench: Bench, timing: Timing) -> Bench:
    """A stated latency is never lowered, and a stated chunk size never changed."""
    changes: dict[str, Any] = {}
    for role, node in bench.nodes.items():
        # Only R's latency is worth shortening, since it sets the relay's delay.
        least = node.latency_samples if node.states("latency_samples") or role != "relay" else 0
        changes[role] = {
            "latency_samples": max(timing.latency_samples, least),
            "chunk_samples": node.chunk_samples if node.states("chunk_samples") else timing.chunk_samples,
        }
    return bench.with_values(**changes)


def calibrate(bench: Bench, path: Path | None) -> CalibratedBench:
    """Apply a calibration file, if there is one. It must hold every radio and link of the bench, as set."""
    if path is None:
        return CalibratedBench(bench)
    calibration = load_calibration(path)
    changes: dict[str, Any] = {role: {} for role in bench.nodes} | {"links": {}}
    transmitters, receivers, links, notices = {}, {}, {}, []
    for role, node in bench.nodes.items():
        if role in TRANSMITTERS:
            transmitters[role] = entry = _find(path, calibration.transmitters, role, node, "tx")
            changes[role] |= {"serial": entry.port.serial, "tx_full_scale_dbm": entry.full_scale_dbm.value}
            node = node.model_copy(update={"serial": entry.port.serial})
        if role in RECEIVERS:
            receivers[role] = entry = _find(path, calibration.receivers, role, node, "rx")
            changes[role] |= {"serial": entry.port.serial, "rx_full_scale_dbm": entry.full_scale_dbm.value}
            changes[role]["noise_dbfs"] = entry.band_noise_dbfs.value
    for name in bench.link_names:
        sender, receiver = transmitters[LINK_ENDS[name].sender], receivers[LINK_ENDS[name].receiver]
        link = entry_for(calibration.links, sender.port, receiver.port)
        if link is None and name == "rr":
            notices.append(f"{path.name}: the relay did not hear itself, so its k is as stated.")
            continue
        if link is None:
            ends = " to ".join(describe_settings(end.port.key) for end in (sender, receiver))
            raise InputError(f"{path}: holds no link from {ends}; calibrate these radios together")
        _check_attenuator(path, link.sender, sender.port, "tx")
        _check_attenuator(path, link.receiver, receiver.port, "rx")
        links[name] = link
        # From the digital gain, which stays true if either end has since been given a better reference.
        changes["links"][f"{name}_db"] = link.digital_gain_db.value + receiver.offset_db - sender.offset_db
        if link.tx_delay_samples is not None:
            changes["relay"]["tx_delay_samples"] = max(0, round(link.tx_delay_samples.value))
    levels = [*transmitters.values(), *receivers.values()]
    notices += level_notices(path, levels)
    record = file_record(path) | {"absolute": all(entry.is_absolute for entry in levels)}
    for part, used in (("transmitters", transmitters), ("receivers", receivers), ("links", links)):
        record[part] = {name: one.model_dump(mode="json", exclude_none=True) for name, one in used.items()}
    try:
        calibrated = pinned(bench).with_values(**changes)
        if "relay" in transmitters and (timing := transmitters["relay"].timing):
            calibrated = with_timing(calibrated, timing)
        elif has_relay_radio(bench):
            notices.append(f"{path.name}: the relay was not timed under load, so its latency is as stated.")
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return CalibratedBench(calibrated, notices, record, receivers, transmitters, links)
