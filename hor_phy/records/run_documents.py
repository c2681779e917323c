"""The types of what is read back from a run folder's JSON. Keys that nothing reads are let through."""

from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from hor_phy.basics.errors import InputError
from hor_phy.basics.settings import describe_problem, unknown_name
from hor_phy.parameters.scenario import Scenario

_Count = Annotated[int, Field(ge=0, lt=2**63)]
_Seconds = Annotated[float, Field(ge=0, le=1e12)]
_Positive = Annotated[float, Field(ge=1e-12, le=1e15)]


class _Document(BaseModel):
    """A default marks a key that may be absent. Readers go on using the JSON itself."""

    model_config = ConfigDict(strict=True, allow_inf_nan=False, defer_build=True)

    @classmethod
    def check(cls, values: dict[str, Any], file: Path) -> None:
        try:
            cls.model_validate(values)
        except ValidationError as error:
            raise InputError(f"{file}: damaged: {describe_problem(error.errors()[0])}") from None


class _RadioSettings(_Document):
    serial: str


class _RadioReport(_Document):
    settings: _RadioSettings
    measured: dict[str, float | None] = {}


class Status(_Document):
    state: Literal["running", "finished", "interrupted", "failed"] = "running"
    slots: _Count = 0
    wall_time_s: _Seconds = 0
    air_time_s: _Seconds = 0
    error: str = ""
    notices: list[str] = []
    spoilt_attempts: dict[str, _Count] = {}
    harmless_packets: _Count = 0
    radios: dict[str, _RadioReport] = {}


class _Start(_Document):
    created: str = ""
    command: list[str] = []
    versions: dict[str, str] = {}


class _Phy(_Document):
    name: str = ""
    symbols_per_slot: _Positive = 1
    overlap_symbols: _Count = 0
    payload_bits_per_slot: _Count = 0
    required_snr: _Positive = 1


class _Receiver(_Document):
    sample_rate_hz: _Positive


class _Bench(_Document):
    """Those who need more of it check it as a bench file."""

    name: str
    links: dict[str, float] = {}
    fading: Literal["imposed", "natural"] = "imposed"
    samples_per_symbol: _Positive = 1
    destination: _Receiver | None = None

    @model_validator(mode="after")
    def _radios_have_a_symbol_rate(self) -> "_Bench":
        if self.destination and "samples_per_symbol" not in self.model_fields_set:
            raise ValueError("samples_per_symbol is missing")
        return self


class _Calibration(_Document):
    source: str = ""
    sha256: str = ""


class _Replay(_Document):
    changes: dict[str, Any] = {}


class _Plan(_Document):
    uncertainty_db: dict[str, Annotated[float, Field(ge=0, le=100)]] = {}

    @model_validator(mode="after")
    def _uncertainties_are_of_levels(self) -> "_Plan":
        levels = [key for key in Scenario.model_fields if key.endswith(("_db", "_dbm"))]
        if unknown := self.uncertainty_db.keys() - levels:
            raise ValueError("in uncertainty_db, " + unknown_name("level", min(unknown), levels))
        return self


class Header(_Start):
    """`RunPlan` checks the scenario, and the rest of the plan."""

    scenario: dict[str, Any]
    plan: _Plan
    phy: _Phy
    bench: _Bench
    calibration: _Calibration | None = None
    replay: _Replay = Field(default_factory=_Replay)
    resumed: list[_Start] = []
    columns: list[str] = []
    notices: list[str] = []
    changed_connections: list[str] = []
    survey_failed: bool = False


class _WardenSide(BaseModel):
    model_config = ConfigDict(strict=True, defer_build=True)

    gain_sd: list[float]
    known_gain_rd: list[float]
    noise_w: float = Field(gt=0)


class BurstSide(_Document):
    """What a recorded burst carries beside its samples. Its `lock` is checked where it is used."""

    warden: _WardenSide | None = None
    attempt: _Count = 0
    echo_left: Annotated[float, Field(ge=0)] = 0

    def fits(self, slots: int) -> bool:
        return self.warden is None or len(self.warden.gain_sd) == len(self.warden.known_gain_rd) == slots
