"""Decibels. Each function takes a number or an array, and gives the same kind back."""

from typing import Any

import numpy as np


def db_to_ratio(level_db: Any) -> Any:
    return 10.0 ** (level_db / 10.0)


def db_to_amplitude(level_db: Any) -> Any:
    return db_to_ratio(level_db / 2.0)


def ratio_to_db(ratio: Any) -> Any:
    with np.errstate(divide="ignore"):
        return 10.0 * np.log10(ratio)


def dbm_to_w(level_dbm: Any) -> Any:
    return db_to_ratio(level_dbm - 30.0)


def w_to_dbm(power_w: Any) -> Any:
    return ratio_to_db(power_w) + 30.0
