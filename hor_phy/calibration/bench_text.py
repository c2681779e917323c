"""A calibration's entries as tables for the terminal."""

from hor_phy.basics.units import db_to_ratio, ratio_to_db
from hor_phy.calibration.fades import WANTED_GAINS
from hor_phy.parameters.scenario import Scenario
from hor_phy.records.calibration_file import (
    RELATIVE_NOTICE,
    Calibration,
    LevelEntry,
    LinkEntry,
    Measured,
    ReceiverEntry,
)

Table = tuple[list[str], list[list[str]]]


def _cell(measured: Measured | float | None, style: str = ".2f") -> str:
    return "not measured" if measured is None else format(measured, style)


def _level(entry: LevelEntry) -> str:
    return f"{entry.full_scale_dbm:.2f}" + ("" if entry.is_absolute else " (relative)")


def si_residual(calibration: Calibration) -> float | None:
    """k, for the default scenario's Ω_RR."""
    for link in calibration.links:
        if link.sender.role == link.receiver.role:
            return db_to_ratio(link.gain_db.value) / Scenario().mean_gain("rr")
    return None


def notices(calibration: Calibration) -> list[str]:
    levels: list[tuple[str, LevelEntry]] = [("receiver", entry) for entry in calibration.receivers]
    levels += [("transmitter", entry) for entry in calibration.transmitters]
    relative = [f"the {entry.port.role}'s {kind}" for kind, entry in levels if not entry.is_absolute]
    found = [f"Relative levels only for {', '.join(relative)}: {RELATIVE_NOTICE}."] if relative else []
    found += [
        f"The {entry.port.role}'s {kind} keeps its level from {entry.reference_date:%Y-%m-%d %H:%M} UTC."
        for kind, entry in levels
        if abs(entry.date - entry.reference_date).total_seconds() > 1
    ]
    if (k := si_residual(calibration)) is not None and k > 1:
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
    found += _room_notices(calibration)
    if any(entry.virtual for _, entry in levels):
        found.append("These are virtual radios.")
    return found


def _room_notices(calibration: Calibration) -> list[str]:
    watched = [link for link in calibration.links if link.fading and link.sender.role != link.receiver.role]
    if not watched:
        return []
    if not any(link.fades for link in watched):
        return [
            'No link fades. To see outage on this bench, give it fading = "imposed", or keep something '
            "moving."
        ]
    notices = [
        'This bench fades, so each fading link\'s gain is a mean, and its runs need fading = "natural". '
        "`hor scenario --design` chooses a scenario for it."
    ]
    gains = [
        link.fading.independent_gains for link in watched if link.fading and link.fading.independent_gains
    ]
    if min(gains) < WANTED_GAINS / 2:
        notices.append(f"It fades so slowly that one mean rests on {min(gains):.0f} independent gains.")
    return notices


def _fading(link: LinkEntry) -> str:
    if link.fading is None:
        return "not watched"
    if not (share := link.fading.scattered_share):
        return "none"
    return "Rayleigh" if share == 1 else f"Rician, {ratio_to_db(1 / share - 1):.0f} dB"


def _packets(receiver: ReceiverEntry) -> str:
    if (packets := receiver.packets) is None:
        return "none heard"
    return f"{packets.band_dbfs + receiver.offset_db:.0f} dBm, {packets.share:.1%} of the time"


def _table(title: str, columns: dict[str, dict[str, str]]) -> Table:
    """Each column holds its cells by the label of their row."""
    labels = next(iter(columns.values()))
    return [title, *columns], [[label, *(cells[label] for cells in columns.values())] for label in labels]


def tables(calibration: Calibration) -> list[Table]:
    receivers, transmitters, links = {}, {}, {}
    for receiver in calibration.receivers:
        receivers[receiver.port.role] = {
            "0 dBFS in dBm": _level(receiver),
            "noise, dBFS": _cell(receiver.noise_dbfs),
            "noise drift, dB/s": _cell(receiver.noise_drift_db_per_s, ".3f"),
            "effective sample share": _cell(receiver.effective_sample_share),
            "DC, dBFS": _cell(receiver.dc_offset_dbfs, ".1f"),
            "IQ image, dB": _cell(receiver.image_db, ".1f"),
            "foreign packets": _packets(receiver),
        }
    for sender in calibration.transmitters:
        compression = _cell(sender.compression_dbfs)
        if sender.drive_curve and sender.compression_dbfs is None:
            compression = f"above {sender.drive_curve[-1].setting_db:g}"
        transmitters[sender.port.role] = {
            "0 dBFS in dBm": _level(sender),
            "dB per dB of gain": _cell(sender.gain_slope, ".3f"),
            "1 dB compression, dBFS": compression,
            "cancels its echo by, dB": _cell(sender.timing.cancellation_db, ".1f") if sender.timing else "",
        }
    for link in calibration.links:
        links[f"{link.sender.role[0]}{link.receiver.role[0]}"] = {
            "gain, dB": _cell(link.gain_db),
            "dBFS to dBFS, dB": _cell(link.digital_gain_db),
            "fading": _fading(link),
            "Doppler, Hz": f"{link.fading.doppler_hz:.2g}" if link.fading and link.fading.doppler_hz else "",
            "drift, dB/s": _cell(None if link.fades else link.drift_db_per_s, ".3f"),
            "frequency, ppm": _cell(link.frequency_offset_ppm, "+.3f"),
            "idle latency, samples": _cell(link.latency_samples, ".1f") if link.latency_samples else "",
            "k": f"{si_residual(calibration):.3g}" if link.sender.role == link.receiver.role else "",
        }
    parts = {"receiver": receivers, "transmitter": transmitters, "link": links}
    return [_table(title, columns) for title, columns in parts.items() if columns]
