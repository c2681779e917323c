"""The columns of slots.csv that take the measurements of two nodes."""

import numpy as np

from hor_phy.basics.units import db_to_ratio, ratio_to_db


def _forwarded_snr_db(rows: dict[str, np.ndarray]) -> np.ndarray:
    """D measures R's pilot. Where an overlay sends the forwarded symbols at another power, R says which."""
    return rows["snr_rd_db"] + ratio_to_db(np.nan_to_num(rows["forwarded_share"], nan=1.0))


def with_joined_columns(rows: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Fill in the overlay's effect at D where D decoded nothing, and so could not measure it alone.

    The overlay shares R's channel. So its power at D is R's power there, which D measured, times the
    overlay's share of what was sent, which R measured.
    """
    snr_db = _forwarded_snr_db(rows)
    rise_db = ratio_to_db(1 + rows["overlay_ratio"] * db_to_ratio(snr_db))
    rise_db = np.where(np.isnan(rows["floor_rise_db"]), rise_db, rows["floor_rise_db"])
    return rows | {"floor_rise_db": rise_db, "sinr_rd_db": snr_db - rise_db}
