"""The calibration file: what was measured on which radio, at which settings, how well and when."""

import hashlib
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime, timezone
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar

from pydantic import AwareDatetime, Field

from hor_phy.basics.errors import InputError
from hor_phy.basics.settings import Settings
from hor_phy.basics.textfiles import read_json, read_text, read_toml, replace_text, to_json
from hor_phy.records.setup_notices import RELATIVE

CALIBRATION_FORMAT = 2
MAX_CALIBRATION_BYTES = 1 << 20
STALE_AFTER_DAYS = 90
RELATIVE_NOTICE = "no power meter or known source was used, so dBm are only as stated or nominal"
# A run moves a receiver onto its transmitter's carrier, which is that much away at most.
_TOLERANCES = {"frequency_hz": (1e-4, 0.0), "sample_rate_hz": (1e-5, 0.0), "gain_db": (0.0, 0.01)}

Reference = Literal["power meter", "known source", "none"]
Decibels = Annotated[float, Field(ge=-400, le=400)]


class Measured(Settings):
    """A value and its standard uncertainty, in the unit that its key names."""

    value: float = Field(ge=-1e8, le=1e8)
    uncertainty: float = Field(ge=0, le=1e8)

    def __format__(self, style: str) -> str:
        return f"{self.value:{style}} ± {self.uncertainty:{style.lstrip('+')}}"


class MeasuredDb(Measured):
    value: Decibels
    uncertainty: float = Field(ge=0, le=30)


class Port(Settings):
    """A radio's transmitter or receiver, as it was set. The first four keys identify an entry."""

    serial: str = Field(max_length=200)
    frequency_hz: float = Field(gt=0)
    sample_rate_hz: float = Field(gt=0)
    gain_db: Decibels
    role: str = Field(max_length=40)
    attenuator_db: float = Field(ge=0, le=200)

    def fits(self, **wanted: Any) -> bool:
        """Whether it has these values. None fits anything."""
        for key, value in wanted.items():
            if value is not None and key in _TOLERANCES:
                relative, absolute = _TOLERANCES[key]
                if not math.isclose(getattr(self, key), value, rel_tol=relative, abs_tol=absolute):
                    return False
            elif value is not None and getattr(self, key) != value:
                return False
        return True

    @property
    def key(self) -> dict[str, Any]:
        return self.model_dump(include={"serial", *_TOLERANCES})


class LevelEntry(Settings):
    """`full_scale_dbm` is at the radio's connector. Its reference may be older than the rest of the entry."""

    port: Port
    date: AwareDatetime
    virtual: bool
    reference: Reference
    reference_date: AwareDatetime
    full_scale_dbm: MeasuredDb

    @property
    def ports(self) -> tuple[Port, ...]:
        return (self.port,)

    @property
    def is_absolute(self) -> bool:
        return self.reference != "none"


class Packets(Settings):
    """Other transmitters, as heard while the bench was silent."""

    share: float = Field(gt=0, le=1)  # of the time
    band_dbfs: float = Field(ge=-300, le=10)  # what nine in ten stay below, measured like `band_noise_dbfs`


class ReceiverEntry(LevelEntry):
    noise_dbfs: MeasuredDb
    band_noise_dbfs: MeasuredDb
    noise_drift_db_per_s: Measured
    effective_sample_share: Measured
    dc_offset_dbfs: MeasuredDb
    image_db: MeasuredDb | None = None
    packets: Packets | None = None

    @property
    def offset_db(self) -> float:
        """dBm at the antenna = dBFS + this."""
        return self.full_scale_dbm.value + self.port.attenuator_db


class CurvePoint(Settings):
    """The output at `setting_db`, relative to the output at the entry's own setting."""

    setting_db: Decibels
    change_db: MeasuredDb


class Timing(Settings):
    """Settings with which the relay forwarded in time, on the computer that calibrated it."""

    chunk_samples: int = Field(ge=512, le=1 << 20, multiple_of=512)
    latency_samples: int = Field(ge=0, le=10_000_000)
    relayed_slot_s: float | None = Field(default=None, gt=0, le=1e4)
    cancellation_db: float | None = Field(default=None, ge=-100, le=300)  # the most that it reached


class TransmitterEntry(LevelEntry):
    timing: Timing | None = None
    gain_curve: tuple[CurvePoint, ...] = ()
    drive_curve: tuple[CurvePoint, ...] = ()
    compression_dbfs: MeasuredDb | None = None  # None: not 1 dB down anywhere on `drive_curve`

    @property
    def offset_db(self) -> float:
        return self.full_scale_dbm.value - self.port.attenuator_db

    @property
    def gain_slope(self) -> float | None:
        """dB of output for a dB of gain: the best line through the entry's own setting."""
        steps = [(point.setting_db - self.port.gain_db, point.change_db.value) for point in self.gain_curve]
        spread = sum(step_db**2 for step_db, _ in steps)
        return sum(step_db * change_db for step_db, change_db in steps) / spread if spread else None


class LinkFading(Settings):
    scattered_share: float = Field(ge=0, le=1)  # of the power: 0 for a still link, and 1 for Rayleigh fading
    seconds: float = Field(gt=0, le=1e6)  # for which it was watched
    doppler_hz: float | None = Field(default=None, gt=0, le=1e6)  # None: still, or too fast to follow
    independent_gains: float | None = Field(default=None, gt=0, le=1e9)


class LinkEntry(Settings):
    sender: Port
    receiver: Port
    date: AwareDatetime
    digital_gain_db: MeasuredDb  # dBFS received − dBFS sent; it needs no reference
    gain_db: MeasuredDb  # from antenna to antenna
    drift_db_per_s: Measured
    frequency_offset_ppm: Measured
    latency_samples: Measured | None = None  # on a radio's link to itself, while it has nothing else to do
    tx_delay_samples: Measured | None = None
    fading: LinkFading | None = None  # None: it was not watched

    @property
    def fades(self) -> bool:
        return bool(self.fading and self.fading.scattered_share)

    @property
    def ports(self) -> tuple[Port, ...]:
        return self.sender, self.receiver


Entry = TypeVar("Entry", ReceiverEntry, TransmitterEntry, LinkEntry)


class Calibration(Settings):
    format: int = Field(ge=1)
    receivers: tuple[ReceiverEntry, ...] = ()
    transmitters: tuple[TransmitterEntry, ...] = ()
    links: tuple[LinkEntry, ...] = ()

    def updated_with(self, newer: "Calibration") -> "Calibration":
        """Newer entries replace those with the same keys. All others stay."""
        return Calibration(
            format=CALIBRATION_FORMAT,
            receivers=_updated(self.receivers, newer.receivers),
            transmitters=_updated(self.transmitters, newer.transmitters),
            links=_updated(self.links, newer.links),
        )


def entry_for(entries: Iterable[Entry], *ports: Port) -> Entry | None:
    """The entry that has the keys of these ports."""
    for entry in entries:
        if all(own.fits(**port.key) for own, port in zip(entry.ports, ports, strict=True)):
            return entry
    return None


def _updated(older: Sequence[Entry], newer: Sequence[Entry]) -> tuple[Entry, ...]:
    kept = [entry for entry in older if entry_for(newer, *entry.ports) is None]
    return tuple(kept + list(newer))


def describe_settings(settings: dict[str, Any]) -> str:
    forms = {
        "serial": lambda value: f"serial {value!r}",
        "frequency_hz": lambda value: f"{value / 1e6:.8g} MHz",
        "sample_rate_hz": lambda value: f"{value / 1e6:.8g} MS/s",
        "gain_db": lambda value: f"gain {value:g} dB",
    }
    return ", ".join(form(settings[key]) for key, form in forms.items() if settings.get(key) is not None)


def no_such_entry(path: Path, kind: str, wanted: dict[str, Any], entries: Sequence[LevelEntry]) -> InputError:
    held = "; ".join(describe_settings(entry.port.key) for entry in entries[:6]) or "none"
    return InputError(
        f"{path}: holds no {kind} with {describe_settings(wanted) or 'any settings'}. It holds: {held}. "
        "A level holds only for the radio and the settings at which it was measured"
    )


def level_notices(path: Path, entries: list[LevelEntry]) -> list[str]:
    """What the user must be told whenever these entries are applied: each cause once."""

    def subject(chosen: list[LevelEntry]) -> str:
        roles = dict.fromkeys(entry.port.role for entry in chosen)
        return f"{path.name}, for the {' and the '.join(roles)}"

    def age_days(entry: LevelEntry) -> int:
        return (datetime.now(timezone.utc) - min(entry.date, entry.reference_date)).days

    notices = []
    if relative := [entry for entry in entries if not entry.is_absolute]:
        notices.append(f"{subject(relative)}: {RELATIVE}; {RELATIVE_NOTICE}.")
    if stale := [entry for entry in entries if age_days(entry) > STALE_AFTER_DAYS]:
        notices.append(f"{subject(stale)}: measured {max(map(age_days, stale))} days ago. Calibrate again.")
    return notices


def file_record(path: Path) -> dict[str, Any]:
    return {"source": str(path), "sha256": hashlib.sha256(path.read_bytes()).hexdigest()}


def load_calibration(path: Path) -> Calibration:
    is_json = read_text(path, MAX_CALIBRATION_BYTES).lstrip().startswith("{")
    values = read_json(path, MAX_CALIBRATION_BYTES) if is_json else read_toml(path)
    version = values.get("format")
    if isinstance(version, int) and version > CALIBRATION_FORMAT:
        raise InputError(
            f"{path}: format {version} needs a newer hor_phy; this one reads {CALIBRATION_FORMAT}"
        )
    if not values.keys() & {"receivers", "transmitters", "links"} or "connection" in values:
        raise InputError(f"{path}: not a calibration file; `hor calibrate bench` writes one")
    return Calibration.checked(values, path)


def save_calibration(path: Path, calibration: Calibration) -> None:
    """As TOML if the name ends in .toml, and otherwise as JSON."""
    import tomli_w

    values = calibration.model_dump(mode="json", exclude_none=True)
    text = tomli_w.dumps(values) if path.suffix.lower() == ".toml" else to_json(values) + "\n"
    if len(text.encode()) > MAX_CALIBRATION_BYTES:
        raise InputError(f"{path}: would exceed {MAX_CALIBRATION_BYTES:,} bytes; choose another --out")
    replace_text(path, text)


@dataclass(frozen=True)
class ReceiverLevels:
    """One receiver's entry as a capture may use it. Show every notice, and keep `record` with the results."""

    entry: ReceiverEntry
    notices: list[str]
    record: dict[str, Any]

    @property
    def full_scale_dbm(self) -> float | None:
        """At the antenna. None if the calibration is relative."""
        return self.entry.offset_db if self.entry.is_absolute else None


def find_receiver(
    path: Path,
    *,
    serial: str | None = None,
    frequency_hz: float | None = None,
    sample_rate_hz: float | None = None,
    gain_db: float | None = None,
) -> ReceiverLevels:
    """The one entry that fits all that is known of a capture. What is not known becomes a notice."""
    wanted = {
        "serial": serial,
        "frequency_hz": frequency_hz,
        "sample_rate_hz": sample_rate_hz,
        "gain_db": gain_db,
    }
    receivers = load_calibration(path).receivers
    found = [entry for entry in receivers if entry.port.fits(**wanted)]
    if not found:
        raise no_such_entry(path, "receiver", wanted, receivers)
    if len(found) > 1:
        listed = "; ".join(describe_settings(entry.port.key) for entry in found[:6])
        raise InputError(f"{path}: {len(found)} receivers fit this capture ({listed}); say which one made it")
    entry = found[0]
    notices = level_notices(path, [entry])
    if assumed := {key: value for key, value in entry.port.key.items() if wanted[key] is None}:
        notices.append(
            f"{path.name} holds for {describe_settings(assumed)}. The capture does not say; it is assumed."
        )
    record = file_record(path) | {
        "absolute": entry.is_absolute,
        "full_scale_dbm": entry.offset_db if entry.is_absolute else None,
        "uncertainty_db": entry.full_scale_dbm.uncertainty,
        "assumed": list(assumed),
        "entry": entry.model_dump(mode="json"),
    }
    return ReceiverLevels(entry, notices, record)
