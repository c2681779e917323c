"""The `[virtual]` table of a bench file: how the virtual radios truly behave. Only the air reads it."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, model_validator

from hor_phy.basics.settings import Settings
from hor_phy.radios.links import Links

ErrorDb = Annotated[float, Field(ge=-30, le=30)]
LevelDb = Annotated[float, Field(ge=-300, le=0)]
Hertz = Annotated[float, Field(ge=0, le=1e11)]
Seconds = Annotated[float, Field(ge=0, le=1e6)]
Milliseconds = Annotated[float, Field(ge=0, le=60_000)]
_ONE_OR_MORE = BeforeValidator(lambda given: given if isinstance(given, list | tuple) else [given])


class Twin(Settings):
    """One virtual radio. A key that is left out takes a value of that radio's own."""

    clock_error_ppm: float = Field(default=0.0, ge=-200, le=200)
    tx_gain_error_db: ErrorDb = 0.0
    rx_gain_error_db: ErrorDb = 0.0
    tx_gain_slope: float = Field(default=1.0, ge=0.5, le=1.5)
    rx_drift_db_per_s: float = Field(default=0.0, ge=-10, le=10)
    saturation_dbfs: float = Field(default=-0.5, ge=-30, le=100)
    carrier_leak_dbfs: LevelDb = -60.0
    tx_image_db: LevelDb = -50.0
    rx_image_db: LevelDb = -50.0
    dc_offset_dbfs: LevelDb = -55.0
    noise_figure_db: float = Field(default=5.0, ge=0, le=100)
    converter_noise_dbfs: LevelDb = -72.0
    noise_correlation: float = Field(default=0.0, ge=0, le=0.5)
    filter_scale: float = Field(default=1.0, ge=0.7, le=1000)
    phase_noise_deg: float = Field(default=1.0, ge=0, le=10)
    phase_noise_corner_hz: float = Field(default=100e3, ge=1e3, le=10e6)
    interference_loss_db: float = Field(default=0.0, ge=0, le=300)
    bits: int = Field(default=12, ge=4, le=16)
    delay_samples: float = Field(default=40.3, ge=20, le=1e6)
    host_samples: int = Field(default=0, ge=0, le=10_000_000)
    jitter_samples: int = Field(default=0, ge=0, le=1_000_000)
    drop_at_s: tuple[Seconds, ...] = ()
    drop_samples: int = Field(default=5000, ge=1, le=100_000_000)
    stall_at_s: Annotated[tuple[Seconds, ...], _ONE_OR_MORE] = ()
    stall_ms: Annotated[tuple[Milliseconds, ...], _ONE_OR_MORE, Field(min_length=1)] = (50.0,)
    disconnect_at_s: Seconds | None = None
    freeze_at_s: Annotated[tuple[Seconds, ...], _ONE_OR_MORE] = ()
    freeze_s: float = Field(default=4.0, gt=0, le=3600)
    serial: str | None = Field(default=None, max_length=200)
    leftover_settings: bool = False
    missing_attributes: Annotated[tuple[str, ...], _ONE_OR_MORE] = ()
    refused_attributes: Annotated[tuple[str, ...], _ONE_OR_MORE] = ()
    stamp_offset_samples: float | None = Field(default=None, ge=0, le=0.98)
    report_delay_ms: Milliseconds = 0.0
    old_firmware: bool = False
    receive_only: bool = False


class VirtualOptions(Settings):
    seed: int = Field(default=1, ge=0, lt=2**63)
    unstated_errors: bool = False
    clock: Literal["samples", "wall"] = "samples"
    round_trip_ms: float = Field(default=0.5, ge=0, le=1000)
    link_mb_per_s: float = Field(default=20.0, ge=0.1, le=1e6)
    open_buffer_ms: float = Field(default=5.0, ge=0, le=1000)
    host_load: float = Field(default=0.27, ge=0, le=10)
    doppler_hz: float = Field(default=0.0, ge=0, le=1000)
    echo_db: float | None = Field(default=None, ge=-100, le=-3)
    echo_delay_ns: float = Field(default=200.0, gt=0, le=10_000)
    interference_dbm: float = Field(default=-60.0, ge=-200, le=20)
    interference_share: float = Field(default=0.0, ge=0, le=0.8)
    interference_at_s: tuple[Seconds, ...] = ()
    interference_ms: float = Field(default=1.0, ge=0.01, le=1e6)
    interference_width_hz: float | None = Field(default=None, ge=1e4, le=61.44e6)
    interference_band_hz: tuple[Hertz, Hertz] | None = None
    links: Links = Links()
    source: Twin = Twin()
    relay: Twin = Twin()
    destination: Twin = Twin()
    covert: Twin = Twin()

    @model_validator(mode="after")
    def _refuse_keys_that_would_do_nothing(self) -> "VirtualOptions":
        given = self.model_fields_set
        if "echo_delay_ns" in given and self.echo_db is None:
            raise ValueError("echo_delay_ns needs echo_db")
        for key in ("interference_dbm", "interference_ms", "interference_width_hz", "interference_band_hz"):
            if key in given and not given & {"interference_share", "interference_at_s"}:
                raise ValueError(f"{key} needs interference_share or interference_at_s")
        if (band_hz := self.interference_band_hz) and band_hz[0] >= band_hz[1]:
            raise ValueError("interference_band_hz should be [LOW, HIGH]")
        return self
