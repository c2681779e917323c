"""A calibration's entries as tables for the terminal."""

from hor_phy.basics.units import db_to_ratio, ratio_to_db
from hor_phy.parameters.scenario import Scenario
from hor_phy.records.calibration_file import RELATIVE_NOTICE, Calibration, LevelEntry, Measured

Table = tuple[list[str], list[list[str]]]


def _cell(measured: Measured | None, style: str = ".2f") -> str:
    return "not measured" if measured is None else format(measured, style)


def _level(entry: LevelEntry) -> str:
    return f"{entry.full_scale_dbm:.2f}" + ("" if entry.is_absolute else " (relative)")


def _columns(title: str, labels: list[str], columns: dict[str, list[str]]) -> Table:
    return [title, *columns], [
        [label, *(cells[n] for cells in columns.values())] for n, label in enumerate(labels)
    ]


def si_residual(calibration: Calibration) -> float | None:
    """k, for the default scenario's Ω_RR."""
    for link in calibration.links:
        if link.sender.role == link.receiver.role:
            return db_to_ratio(link.gain_db.value) / Scenario().mean_gain("rr")
    return None


def notices(calibration: Calibration) -> list[str]:
    entries = [("receiver", entry) for entry in calibration.receivers]
    levels = [*entries, *(("transmitter", entry) for entry in calibration.transmitters)]
    relative = [f"the {entry.port.role}'s {kind}" for kind, entry in levels if not entry.is_absolute]
    found = [f"Relative levels only for {', '.join(relative)}: {RELATIVE_NOTICE}."] if relative else []
    found += [
        f"The {entry.port.role}'s {kind} keeps its level from {entry.reference_date:%Y-%m-%d %H:%M} UTC."
        for kind, entry in levels
        if abs(entry.date - entry.reference_date).total_seconds() > 1
    ]
    if (k := si_residual(calibration) or 0) > 1:
        found.append(
            f"k = {k:.3g} is more than si_residual takes. In a scenario, give si_residual = 1 and "
            f"gain_rr_db = {ratio_to_db(k * Scenario().mean_gain('rr')):.2f}."
        )
    found += [
        f"Under load the relay needs chunk_samples = {entry.timing.chunk_samples} and, with a margin, "
        f"latency_samples = {entry.timing.latency_samples}. A longer stated latency is kept."
        for entry in calibration.transmitters
        if entry.timing
    ]
    return found + (["These are virtual radios."] if any(entry.virtual for _, entry in levels) else [])


def tables(calibration: Calibration) -> list[Table]:
    receivers = {
        entry.port.role: [
            _level(entry),
            _cell(entry.noise_dbfs),
            _cell(entry.noise_drift_db_per_s, ".3f"),
            _cell(entry.effective_sample_share),
            _cell(entry.dc_offset_dbfs, ".1f"),
            _cell(entry.image_db, ".1f"),
        ]
        for entry in calibration.receivers
    }
    transmitters = {}
    for entry in calibration.transmitters:
        compression = _cell(entry.compression_dbfs)
        if entry.drive_curve and entry.compression_dbfs is None:
            compression = f"above {entry.drive_curve[-1].setting_db:g}"
        slope = "not measured" if entry.gain_slope is None else f"{entry.gain_slope:.3f}"
        transmitters[entry.port.role] = [_level(entry), slope, compression]
    links = {
        f"{link.sender.role[0]}{link.receiver.role[0]}": [
            _cell(link.gain_db),
            _cell(link.digital_gain_db),
            _cell(link.drift_db_per_s, ".3f"),
            _cell(link.frequency_offset_ppm, "+.3f"),
            _cell(link.latency_samples, ".1f") if link.latency_samples else "",
            f"{si_residual(calibration):.3g}" if link.sender.role == link.receiver.role else "",
        ]
        for link in calibration.links
    }
    full_scale = "0 dBFS in dBm"
    noise_labels = ["noise, dBFS", "noise drift, dB/s", "effective sample share", "DC, dBFS", "IQ image, dB"]
    link_labels = [
        "gain, dB",
        "dBFS to dBFS, dB",
        "drift, dB/s",
        "frequency, ppm",
        "idle latency, samples",
        "k",
    ]
    parts = (
        ("receiver", [full_scale, *noise_labels], receivers),
        ("transmitter", [full_scale, "dB per dB of gain", "1 dB compression, dBFS"], transmitters),
        ("link", link_labels, links),
    )
    return [_columns(*part) for part in parts if part[2]]
