"""`hor calibrate bench`, step by step. It sees only the radios and the power reference."""

import math
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from hor_phy.basics.errors import InputError, RunError, warn
from hor_phy.calibration import probes
from hor_phy.calibration.fades import watch_link
from hor_phy.calibration.probes import METER_CYCLES, REPEATABILITY_DB, TEST_DBFS, difference, switched_on
from hor_phy.calibration.progress import Progress, now
from hor_phy.calibration.references import PowerReference, meter_points
from hor_phy.calibration.spectra import (
    BINS,
    Line,
    foreign_packets,
    measured_db,
    noise_figures,
    strongest_cycles,
)
from hor_phy.calibration.timing import find_timing
from hor_phy.calibration.tones import Tone, capture, for_tones
from hor_phy.radios.bench import LINK_ENDS, RECEIVERS, TRANSMITTERS, Bench, BenchNode
from hor_phy.radios.calibrated import port_of
from hor_phy.radios.interface import Radio
from hor_phy.radios.link_layer.layout import has_relay_radio
from hor_phy.radios.opening import OpenBench
from hor_phy.radios.virtual.truth import pinned
from hor_phy.records.calibration_file import (
    CALIBRATION_FORMAT,
    Calibration,
    LinkEntry,
    MeasuredDb,
    ReceiverEntry,
    Timing,
    TransmitterEntry,
    entry_for,
    load_calibration,
    save_calibration,
)

MAX_CAPTURE_SAMPLES = 1 << 24
UNREFERENCED_DB = 3.0  # assumed, for a level that is only stated or nominal
_SURPRISE_DB = 10.0
_FADED_ATTEMPTS = 4  # a fade may hide one of the tones


def earlier_calibration(out: Path) -> Calibration:
    """What the file holds already. Any other kind of file is refused, and so never overwritten."""
    if not out.exists():
        return Calibration(format=CALIBRATION_FORMAT)
    try:
        return load_calibration(out)
    except InputError as error:
        raise InputError(f"{error}. It is left as it is; choose another --out") from None


class BenchCalibration:
    def __init__(
        self,
        bench: Bench,
        radios: dict[str, Radio],
        reference: PowerReference,
        capture_s: float,
        keeps_all_noise: bool = False,
    ) -> None:
        self._keeps_all_noise = keeps_all_noise
        self._bench, self._radios, self._reference = bench, radios, reference
        self._long_samples = min(max(round(capture_s * bench.sample_rate_hz), 16 * BINS), MAX_CAPTURE_SAMPLES)
        self._may_fade = bench.connection == "antenna" or bench.fading == "natural"
        self._senders = [role for role in TRANSMITTERS if role in radios]
        self._receivers = [role for role in RECEIVERS if role in radios]

    def run(self, out: Path, restart: bool, tell: Callable[[str], None]) -> Calibration:
        """Measure, add the entries to the file `out`, and return them."""
        subject = {
            "bench": self._bench.to_dict(),
            "radios": {role: radio.settings.serial for role, radio in self._radios.items()},
            "reference": [self._reference.kind, self._reference.source_dbm, self._reference.uncertainty_db],
            "readings": self._reference.filed_readings_dbm,
        }
        progress = Progress(out, subject, restart, tell)
        for role, radio in self._radios.items():
            radio.mute()
            radio.node = for_tones(self._bench.nodes[role])
        step = progress.step
        noise = {role: step(f"noise at the {role}", partial(self._noise, role)) for role in self._receivers}
        readings = {
            (role, port): step(f"power level of the {role}'s {port}", partial(self._read_level, role, port))
            for role, port in self._reference_points()
        }
        # After the reference, so that no cable is moved between these and the runs that rely on them.
        links = {}
        for name in self._bench.link_names:
            sender, receiver = LINK_ENDS[name]
            if link := step(f"link from the {sender} to the {receiver}", partial(self._link, name)):
                links[name] = link
        levels = {point: self._level(*point, each, links) for point, each in readings.items() if each}
        curves = {
            role: step(f"curves of the {role}", partial(self._curves, role, links)) for role in self._senders
        }
        if "rr" in links:
            links["rr"] = links["rr"] | step("latency of the relay", self._latency)
        elif "relay" in self._radios:
            warn("the relay does not hear itself: no k and no latency")
        if has_relay_radio(self._bench) and self._bench.destination:
            timing = step("timing of the relay under load", partial(self._timing, links, tell))
            curves["relay"] = curves["relay"] | {"timing": timing}
        earlier = earlier_calibration(out)
        measured = self._entries(noise, levels, links, curves, earlier)
        save_calibration(out, earlier.updated_with(measured))
        progress.finish()
        return measured

    def _reference_points(self) -> list[tuple[str, str]]:
        if self._reference.kind == "known source":
            return [(role, "rx") for role in self._receivers]
        return meter_points(self._bench) if self._reference.kind == "power meter" else []

    def _noise(self, role: str) -> dict[str, Any]:
        samples = capture(self._radios[role], self._long_samples)
        if not (samples != samples[0]).any():
            raise RunError(f"{self._radios[role]} gives one constant value; raise {role}.rx_gain_db")
        rate_hz = self._bench.sample_rate_hz
        figures = noise_figures(samples, rate_hz, f"the {role}'s noise", self._keeps_all_noise)
        return figures | {"packets": foreign_packets(samples)}

    def _read_level(self, role: str, port: str) -> dict[str, MeasuredDb] | None:
        """One tone in dBm and in dBFS. None if the relay is the only sender and cannot hear itself."""
        if port == "tx":
            with switched_on(self._radios[role]), Tone(self._radios[role], METER_CYCLES, TEST_DBFS):
                level_dbm, line = self._read_meter(role, "tx"), MeasuredDb(value=TEST_DBFS, uncertainty=0)
        elif self._reference.kind == "power meter":
            if (found := self._metered_and_heard(role)) is None:
                return None
            level_dbm, line = found
        else:
            level_dbm, line = self._from_source(role)
        return {"dbm": level_dbm, "dbfs": line}

    def _level(self, role: str, port: str, reading: dict[str, Any], links: dict[str, Any]) -> MeasuredDb:
        """dBm at the connector for 0 dBFS."""
        node = self._bench.nodes[role]
        level_dbm, line = MeasuredDb(**reading["dbm"]), MeasuredDb(**reading["dbfs"])
        link = links.get(self._senders[0][0] + role[0]) if self._senders else None
        if port == "rx" and self._reference.kind == "power meter" and link and _fades(link):
            # The meter and the receiver met different fades, so only their means compare, each as unsure.
            mean = link["digital_gain_db"]
            line = measured_db(TEST_DBFS + mean["value"], math.sqrt(2) * mean["uncertainty"])
            warn(
                f"the {role}'s rx level comes from a link that fades. It holds only if the meter's reading "
                "was a mean over many fades; --source-dbm gives a better one"
            )
        offset = difference(level_dbm, line)
        surprise_db = offset.value - getattr(node, f"{port}_offset_db")
        if abs(surprise_db) > _SURPRISE_DB:
            warn(
                f"the {role}'s {port} level is {surprise_db:+.1f} dB from what the bench implies; "
                f"check the reading, and {role}.{port}_attenuator_db"
            )
        uncertainty_db = math.hypot(offset.uncertainty, REPEATABILITY_DB)
        return MeasuredDb(value=_at_connector(node, port, offset.value), uncertainty=uncertainty_db)

    def _read_meter(self, role: str, port: str) -> MeasuredDb:
        assert self._reference.read is not None
        return self._reference.level_dbm(self._reference.read(role, port))

    def _metered_and_heard(self, role: str) -> tuple[MeasuredDb, MeasuredDb] | None:
        sender, receiver = self._radios[self._senders[0]], self._radios[role]
        with switched_on(sender), probes.Path(sender, receiver) as path:
            line = path.line()
            if receiver is sender and line.snr_db < probes.HEARD_SNR_DB:
                return None
            self._check_heard(line, f"the {sender.role}", role)
            with Tone(sender, METER_CYCLES, TEST_DBFS) as tone:
                level_dbm = self._read_meter(role, "rx")
                line = Line.at(tone.capture(receiver, probes.SHORT_SAMPLES), path.heard_cycles(tone))
        self._check_heard(line, f"the {sender.role}", role)
        return level_dbm, line.level_dbfs

    def _from_source(self, role: str) -> tuple[MeasuredDb, MeasuredDb]:
        reference = self._reference
        assert reference.connect_source is not None and reference.source_dbm is not None
        reference.connect_source(role, reference.source_dbm)
        samples = capture(self._radios[role], probes.SHORT_SAMPLES)
        reference.connect_source(role, None)
        line = Line.at(samples, strongest_cycles(samples))
        self._check_heard(line, "the known source", role)
        return reference.level_dbm([reference.source_dbm]), line.level_dbfs

    def _check_heard(self, line: Line, sender: str, role: str) -> None:
        if line.snr_db < probes.HEARD_SNR_DB:
            raise _unheard(sender, role)

    def _link(self, name: str) -> dict[str, Any] | None:
        sender, receiver = (self._radios[role] for role in LINK_ENDS[name])
        with switched_on(sender), probes.Path(sender, receiver) as path:
            watched = watch_link(path) if self._may_fade else {}
            link = path.measure_link(self._long_samples)
            for _ in range(_FADED_ATTEMPTS if "digital_gain_db" in watched else 0):
                link = link or path.measure_link(self._long_samples)
        if link is None and name != "rr":
            raise _unheard(f"the {sender.role}", receiver.role)
        return link and link | watched

    def _curves(self, role: str, links: dict[str, Any]) -> dict[str, Any]:
        gains_db = {
            LINK_ENDS[name].receiver: link["digital_gain_db"]["value"]
            for name, link in links.items()
            if LINK_ENDS[name].sender == role and not _fades(link)  # fades would pass for a curve
        }
        if not gains_db:
            return {}
        # The receiver that hears it best, among those that a full-scale tone leaves in their linear range.
        linear = [name for name, gain_db in gains_db.items() if gain_db < -3]
        by_gain = gains_db.__getitem__
        receiver = max(linear, key=by_gain) if linear else min(gains_db, key=by_gain)
        with switched_on(self._radios[role]), probes.Path(self._radios[role], self._radios[receiver]) as path:
            return path.measure_curves()

    def _latency(self) -> dict[str, Any]:
        self._radios["relay"].node = self._bench.nodes["relay"]
        with switched_on(self._radios["relay"]):
            return probes.measure_latency(self._radios["relay"])

    def _timing(self, links: dict[str, Any], tell: Callable[[str], None]) -> Timing:
        gains_db = {
            f"{name}_db": self._bench.antenna_gain_db(name, link["digital_gain_db"]["value"])
            for name, link in links.items()
        }
        opened = OpenBench(self._bench, radios=self._radios)
        return find_timing(opened, pinned(self._bench).with_values(links=gains_db), tell)

    def _level_fields(self, role: str, side: str, levels: dict[Any, Any], earlier: Any) -> dict[str, Any]:
        """A level that had no reference this time keeps the one that the file has, with its date."""
        node = self._bench.nodes[role]
        port = port_of(role, node, self._radios[role].settings.serial, side)
        fields = {"port": port, "date": now(), "virtual": node.virtual, "reference_date": now()}
        if levels.get((role, side)) is not None:
            return fields | {"reference": self._reference.kind, "full_scale_dbm": levels[role, side]}
        if (before := entry_for(earlier, port)) and before.is_absolute:
            return fields | before.model_dump(include={"reference", "reference_date", "full_scale_dbm"})
        stated_dbm = _at_connector(node, side, getattr(node, f"{side}_offset_db"))
        return fields | {"reference": "none", "full_scale_dbm": measured_db(stated_dbm, UNREFERENCED_DB)}

    def _entries(
        self,
        noise: dict[str, Any],
        levels: dict[Any, Any],
        links: dict[str, Any],
        curves: dict[str, Any],
        earlier: Calibration,
    ) -> Calibration:
        transmitters, receivers, link_entries = {}, {}, []
        for role in self._senders:
            fields = self._level_fields(role, "tx", levels, earlier.transmitters)
            transmitters[role] = TransmitterEntry(**fields, **curves[role])
        for role in self._receivers:
            # On a radio's link to itself, the transmitter's image falls on the receiver's.
            incoming = [name for name in links if LINK_ENDS[name].receiver == role and name != "rr"]
            image_db = links[incoming[0]]["image_db"] if incoming else None
            fields = self._level_fields(role, "rx", levels, earlier.receivers)
            receivers[role] = ReceiverEntry(**fields, **noise[role], image_db=image_db)
        for name, link in links.items():
            sender, receiver = transmitters[LINK_ENDS[name].sender], receivers[LINK_ENDS[name].receiver]
            digital = MeasuredDb(**link["digital_gain_db"])
            gain_db = digital.value + receiver.offset_db - sender.offset_db
            parts = (digital, sender.full_scale_dbm, receiver.full_scale_dbm)
            uncertainty_db = math.hypot(*(part.uncertainty for part in parts))
            fields = {key: value for key, value in link.items() if key != "image_db"}
            fields["gain_db"] = measured_db(gain_db, uncertainty_db)
            link_entries.append(LinkEntry(sender=sender.port, receiver=receiver.port, date=now(), **fields))
        return Calibration(
            format=CALIBRATION_FORMAT,
            receivers=tuple(receivers.values()),
            transmitters=tuple(transmitters.values()),
            links=tuple(link_entries),
        )


def _fades(link: dict[str, Any]) -> bool:
    return bool(link.get("fading") and link["fading"]["scattered_share"])


def _at_connector(node: BenchNode, side: str, antenna_dbm: float) -> float:
    return antenna_dbm + node.tx_attenuator_db if side == "tx" else antenna_dbm - node.rx_attenuator_db


def _unheard(sender: str, role: str) -> RunError:
    return RunError(f"the {role} does not hear {sender}; check the cables, the attenuators and the gains")
