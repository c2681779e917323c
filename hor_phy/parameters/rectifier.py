"""A measured rectifier: its efficiency against input power, interpolated or as a logistic model."""

from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import Field, model_validator

from hor_phy.basics.errors import InputError
from hor_phy.basics.file_kinds import Kind, expecting
from hor_phy.basics.settings import Settings
from hor_phy.basics.textfiles import named_path, read_json
from hor_phy.basics.units import dbm_to_w, w_to_dbm

FORMAT = 1
FILE_NAME = "rectifier.json"
MAX_POINTS = 2000
LOWEST_DBM, HIGHEST_DBM = -200, 100
TURN_ON_SHARE = 0.1  # of the peak efficiency
_ROUNDING_DB = 1e-9


class Logistic(Settings):
    """Output = M (1 − exp(−a (P − P₀))) / (1 + exp(−a (P − b))) above the sensitivity P₀, and 0 below."""

    saturation_w: float = Field(gt=0)
    steepness_per_w: float = Field(gt=0)
    midpoint_w: float
    sensitivity_w: float = Field(ge=0)

    def efficiency(self, input_w: Any) -> Any:
        rise = -np.expm1(-self.steepness_per_w * np.maximum(input_w - self.sensitivity_w, 0))
        sigmoid = np.exp(-np.logaddexp(0, -self.steepness_per_w * (input_w - self.midpoint_w)))
        return np.minimum(self.saturation_w * rise * sigmoid / input_w, 1)


class Rectifier(Settings):
    """The points are joined by straight lines against dBm, unless `logistic` stands in for them.

    Below the lowest point nothing is harvested. Above the highest, the output power stays as it is there.
    """

    format: int = Field(default=FORMAT, ge=1)
    measured_in: str = Field(default="", max_length=255)
    frequency_mhz: float | None = Field(default=None, gt=0)
    input_dbm: tuple[Annotated[float, Field(ge=LOWEST_DBM, le=HIGHEST_DBM)], ...] = Field(
        max_length=MAX_POINTS
    )
    efficiency: tuple[Annotated[float, Field(ge=0, le=1)], ...] = Field(max_length=MAX_POINTS)
    logistic: Logistic | None = None

    @model_validator(mode="wrap")
    @classmethod
    def _refuse_newer_formats_first(cls, values: Any, validate: Any) -> Any:
        version = values.get("format") if isinstance(values, dict) else None
        if isinstance(version, int) and version > FORMAT:
            raise ValueError(f"format {version} is newer than this hor_phy reads ({FORMAT}); upgrade it")
        return validate(values)

    @model_validator(mode="after")
    def _points_make_a_curve(self) -> "Rectifier":
        if len(self.input_dbm) != len(self.efficiency):
            raise ValueError("input_dbm and efficiency should be of one length")
        if len(self.input_dbm) < 2:
            raise ValueError("a curve needs at least two input levels")
        if any(low >= high for low, high in pairwise(self.input_dbm)):
            raise ValueError("input_dbm should rise from each point to the next")
        if not any(self.efficiency):
            raise ValueError("the efficiency is zero at every level")
        return self

    def efficiency_at(self, level_dbm: Any) -> Any:
        """From 0 to 1, for a number or an array."""
        lowest_dbm, highest_dbm = self.input_dbm[0], self.input_dbm[-1]
        if self.logistic is None:
            within = np.interp(level_dbm, self.input_dbm, self.efficiency)
        else:
            within = self.logistic.efficiency(dbm_to_w(np.clip(level_dbm, lowest_dbm, highest_dbm)))
        usable_share = 10 ** (np.minimum(highest_dbm - level_dbm, 0) / 10)
        return within * usable_share * (level_dbm >= lowest_dbm - _ROUNDING_DB)

    def output_w(self, input_w: Any) -> Any:
        input_w = np.clip(input_w, 0, dbm_to_w(self.input_dbm[-1]))
        return input_w * self.efficiency_at(w_to_dbm(input_w))

    @property
    def turn_on_dbm(self) -> float:
        """Where the measured efficiency first reaches a tenth of its peak."""
        enough = TURN_ON_SHARE * max(self.efficiency)
        first = next(index for index, value in enumerate(self.efficiency) if value >= enough)
        around = slice(max(first - 1, 0), first + 1)
        return float(np.interp(enough, self.efficiency[around], self.input_dbm[around]))


def load_rectifier(path: Path) -> Rectifier:
    """The folder that `hor calibrate rectifier --out` wrote, or the file in it."""
    path = named_path(path)
    if path.suffix.lower() in (".csv", ".tsv", ".txt"):
        raise InputError(f"a table needs `hor calibrate rectifier {path} --out DIR` first; then give DIR")
    file = path / FILE_NAME if path.is_dir() else path
    with expecting(path, Kind.CURVE):
        return Rectifier.checked(read_json(file), file)
