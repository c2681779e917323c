"""What a calibrated bench allows with natural fading: how hard each radio may send, and the least noise."""

import math

from hor_phy.basics.units import db_to_amplitude, ratio_to_db
from hor_phy.radios.bench import LINK_ENDS
from hor_phy.radios.calibrated import CalibratedBench
from hor_phy.radios.link_layer.levels import TONE_SHARE, natural_mark_dbfs
from hor_phy.radios.link_layer.packets import HARMLESS_NOISE_SHARE

LOUDEST_DBFS, QUIETEST_DBFS = -14, -50  # the first leaves room for the peaks of Gaussian symbols
_PULSE_PEAK = 1.6  # over the symbols' amplitude
_FADE_PEAK_DB = 8.4  # Rayleigh fading passes it in 0.1% of slots
_OVER_REAL_NOISE_DB = 6.0
# For the error with which a run measures a packet. At R, S's strong signal allows for that.
_PACKET_MARGINS_DB = {"destination": 2.0, "relay": 0.0}
_RARE_PACKETS = 2e-4  # of the time; they then strike about 1% of slots


def drives_dbfs(applied: CalibratedBench, role: str) -> list[int]:
    """The levels at which this radio can send without clipping a receiver, loudest first."""
    most_gain_db = max(
        link.digital_gain_db.value + (_FADE_PEAK_DB if link.fades else 0.0)
        for name, link in applied.links.items()
        if LINK_ENDS[name].sender == role
    )

    def peak_dbfs(drive_dbfs: int) -> float:
        mark = db_to_amplitude(natural_mark_dbfs(drive_dbfs))
        return 20 * math.log10(
            max(_PULSE_PEAK * db_to_amplitude(drive_dbfs) + TONE_SHARE * mark, _PULSE_PEAK * mark)
        )

    drives = range(LOUDEST_DBFS, QUIETEST_DBFS - 1, -1)
    return [drive for drive in drives if peak_dbfs(drive) + most_gain_db < 0] or [QUIETEST_DBFS]


def _in_band_dbm(applied: CalibratedBench, role: str, level_dbfs: float) -> float:
    bench = applied.bench
    return level_dbfs - float(ratio_to_db(bench.samples_per_symbol)) + bench.nodes[role].rx_offset_db


def real_noise_dbm(applied: CalibratedBench, role: str) -> float:
    return _in_band_dbm(applied, role, applied.receivers[role].band_noise_dbfs.value)


def least_noise_dbm(applied: CalibratedBench, role: str) -> tuple[float, str]:
    """The lowest floor that is mostly added, and that foreign packets hardly raise; and what sets it."""
    real_dbm, packets = real_noise_dbm(applied, role), applied.receivers[role].packets
    floors = [(real_dbm + _OVER_REAL_NOISE_DB, f"the radio's own noise of {real_dbm:.0f} dBm")]
    if packets and packets.share > _RARE_PACKETS:
        packet_dbm = _in_band_dbm(applied, role, packets.band_dbfs)
        floor_dbm = packet_dbm - float(ratio_to_db(HARMLESS_NOISE_SHARE)) + _PACKET_MARGINS_DB[role]
        floors.append((floor_dbm, f"foreign packets of {packet_dbm:.0f} dBm in the link's band"))
    return max(floors)
