"""The parameters of an experiment, validated, and what follows from them directly."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import (
    BeforeValidator,
    Field,
    ValidationInfo,
    field_serializer,
    field_validator,
    model_serializer,
    model_validator,
)

from hor_phy.basics.settings import Settings
from hor_phy.basics.tables import Shown, Table
from hor_phy.basics.textfiles import named_path
from hor_phy.basics.units import db_to_ratio, dbm_to_w, w_to_dbm
from hor_phy.parameters.plugins import Plugin, is_among, loaded_plugin
from hor_phy.parameters.rectifier import Rectifier, load_rectifier
from hor_phy.parameters.terms import LINKS, term
from hor_phy.parameters.variants import FADING_NAMES, OVERLAY_NAMES, PLUGGABLE, WARDEN_NAMES

MAX_BATTERY_LEVELS = 5000
MAX_WARDEN_SAMPLES = 1_000_000
MAX_WARDEN_SLOTS = 100_000
MAX_CODEWORDS_PER_SLOT = 128
LEAST_SAMPLE_SHARE = 1e-3
_DEFAULT_EFFICIENCY = 0.4
_MAIN_KEYS = ("source_power_dbm", "fading", "power_split", "si_residual", "overlay", "covert_ratio", "warden")

PowerDbm = Annotated[float, Field(ge=-200, le=100)]
DistanceM = Annotated[float, Field(ge=0, le=1e5)]
GainDb = Annotated[float, Field(ge=-200, le=50)]
EnergyJ = Annotated[float, Field(ge=1e-18, le=1e6)]
Share = Annotated[float, Field(ge=0, le=1)]


class Scenario(Shown, Settings):
    """The model's parameters, frozen. Each key of a scenario file is a keyword and an attribute.

    `hor keys` lists them. A bad value raises a `ValueError`.
    """

    plugins: tuple[Plugin, ...] = ()  # filled in by the product; first, as `fading` and `warden` look here

    source_power_dbm: PowerDbm = -10.0
    relay_power_dbm: PowerDbm | None = None
    relay_noise_dbm: PowerDbm = -60.0
    destination_noise_dbm: PowerDbm = -60.0
    noise_floor: Literal["real", "added"] = "real"

    distance_sd_m: DistanceM | None = 15.0
    distance_sr_m: DistanceM | None = 8.0
    distance_rd_m: DistanceM | None = 8.0
    distance_rr_m: DistanceM | None = 0.1
    gain_sd_db: GainDb | None = None
    gain_sr_db: GainDb | None = None
    gain_rd_db: GainDb | None = None
    gain_rr_db: GainDb | None = None
    path_loss_exponent: float = Field(default=3.0, ge=0, le=8)
    fading: str = FADING_NAMES.default
    rician_k_db: float = Field(default=6.0, ge=-30, le=40)
    nakagami_m: float = Field(default=2.0, ge=0.5, le=1000)

    target_rate: float = Field(default=1.0, ge=1e-3, le=20)
    snr_threshold: float = Field(default=1.0, ge=0, le=1e12)
    power_split: Share = 0.5
    si_residual: Share = 0.5
    digital_cancellation_db: float = Field(default=0.0, ge=0, le=120)

    battery_capacity_j: EnergyJ = 1e-6
    buffer_capacity_j: float = Field(default=1e-6, ge=0, le=1e6)
    energy_threshold: float = Field(default=0.6, ge=1e-6, le=1)
    battery_levels: float = Field(default=25, allow_inf_nan=True)
    harvest_efficiency: Share = _DEFAULT_EFFICIENCY
    rectifier: Rectifier | None = None
    harvest_gain_db: float = Field(default=0.0, ge=-60, le=120)
    transfer_efficiency: Share = 0.9
    slot_time_s: float = Field(default=1.0, ge=1e-9, le=1e6)

    overlay: Annotated[str, BeforeValidator(OVERLAY_NAMES.check)] = OVERLAY_NAMES.default
    covert_ratio: float = Field(default=0.2, ge=0, le=1000)
    covert_prior: Share = 0.5
    csi_error: Share = 0.5
    csi_model: Literal["coherent", "paper"] = "coherent"

    warden: str = WARDEN_NAMES.default
    warden_samples: int | None = Field(default=None, ge=1, le=MAX_WARDEN_SAMPLES)
    warden_slots: int = Field(default=1, ge=1, le=MAX_WARDEN_SLOTS)
    warden_threshold_w: float | None = Field(default=None, gt=0)
    false_alarm_rate: float | None = Field(default=None, ge=1e-9, lt=1)
    noise_uncertainty_db: float = Field(default=0.0, ge=0, le=10)
    effective_sample_share: float = Field(default=1.0, ge=LEAST_SAMPLE_SHARE, le=1)

    distance_sc_m: DistanceM | None = 15.0
    distance_rc_m: DistanceM | None = 2.0
    gain_sc_db: GainDb | None = None
    gain_rc_db: GainDb | None = None
    covert_noise_dbm: PowerDbm = -60.0
    covert_spreading: int = Field(default=12, ge=1, le=512)

    codeword_bits: Literal[648, 1944] = 1944
    codewords_per_slot: int = Field(default=4, ge=2, le=MAX_CODEWORDS_PER_SLOT)
    relay_delay_codewords: int = Field(default=1, ge=1, le=127)
    pilot_symbols: int = Field(default=256, ge=16, le=8192)
    decoder_iterations: int = Field(default=50, ge=1, le=200)

    @model_validator(mode="before")
    @classmethod
    def _one_way_to_give_each_link(cls, values: Any) -> Any:
        if not isinstance(values, Mapping):
            return values
        values = dict(values)
        for link in LINKS:
            distance, gain = _link_keys(link)
            if values.get(gain) is not None:
                if values.get(distance) is not None:
                    raise ValueError(f"give {distance} or {gain}, not both")
                values[distance] = None
            elif values.get(distance) is None:
                values.pop(distance, None)
        return values

    @model_validator(mode="before")
    @classmethod
    def _keep_the_plugins_that_are_named(cls, values: Any) -> Any:
        for kind in PLUGGABLE if isinstance(values, Mapping) else ():
            kept = values.get("plugins", ())
            if isinstance(kept, list | tuple) and not is_among(kept, kind, values.get(kind)):
                plugin = loaded_plugin(kind, values.get(kind))
                values = {**values, "plugins": (*kept, plugin)} if plugin else values
        return values

    @field_validator("fading", "warden", mode="before")
    @classmethod
    def _built_in_or_plugged_in(cls, name: Any, info: ValidationInfo) -> Any:
        kind = str(info.field_name)
        try:
            return name if is_among(info.data.get("plugins", ()), kind, name) else PLUGGABLE[kind].check(name)
        except ValueError as error:
            raise ValueError(
                f"{error}; one of your own must be registered (in a command, by --plugin)"
            ) from None

    @model_serializer(mode="wrap")
    def _no_key_for_no_plugins(self, dump: Any) -> dict[str, Any]:
        return {key: value for key, value in dump(self).items() if key != "plugins" or value}

    @field_validator("rectifier", mode="before")
    @classmethod
    def _a_path_stands_for_its_curve(cls, value: Any) -> Any:
        if isinstance(value, str | Path):
            return load_rectifier(Path(value))
        if not isinstance(value, Mapping | Rectifier | None):
            raise ValueError("should be a path in quotes, or a table with input_dbm and efficiency")
        return value

    @field_validator("battery_levels")
    @classmethod
    def _whole_or_infinite(cls, levels: float) -> float:
        if levels == math.inf:
            return levels
        if not (1 <= levels <= MAX_BATTERY_LEVELS and levels == int(levels)):
            raise ValueError(f"should be a whole number from 1 to {MAX_BATTERY_LEVELS}, or inf")
        return int(levels)

    @field_serializer("battery_levels")
    def _json_has_no_infinity(self, levels: float) -> int | str:
        return "inf" if levels == math.inf else int(levels)

    @model_validator(mode="after")
    def _keys_fit_together(self) -> "Scenario":
        if self.relay_delay_codewords >= self.codewords_per_slot:
            raise ValueError(
                "relay_delay_codewords must be less than codewords_per_slot, or S and R never overlap"
            )
        if self.warden_threshold_w is not None and self.false_alarm_rate is not None:
            raise ValueError("give warden_threshold_w or false_alarm_rate, not both")
        if self.warden_slots > 1 and (self.warden_threshold_w or self.false_alarm_rate):
            raise ValueError(
                "warden_threshold_w and false_alarm_rate set the threshold for one slot, "
                "so they need warden_slots = 1"
            )
        if self.rectifier is not None and self.harvest_efficiency != _DEFAULT_EFFICIENCY:
            raise ValueError("give harvest_efficiency or rectifier, not both")
        return self

    @classmethod
    def checked(cls, values: Mapping[str, Any], origin: object = "") -> "Scenario":
        """Where `origin` is the Path of a file, a rectifier's path counts from that file's folder."""
        if isinstance(origin, Path) and isinstance(name := values.get("rectifier"), str):
            values = {**values, "rectifier": str(origin.parent / named_path(name))}
        return super().checked(values, origin)

    def _changes(self) -> dict[str, Any]:
        """The keys that differ from the default, for a reader."""
        default = Scenario().model_dump(mode="json")
        return {
            key: "a measured curve" if isinstance(value, dict) else value
            for key, value in self.model_dump(mode="json", exclude={"plugins"}).items()
            if value is not None and value != default.get(key)
        }

    def _parts(self) -> list[str | Table]:
        changes, default = self._changes(), Scenario()
        values = changes | {key: getattr(self, key) for key in _MAIN_KEYS}
        rows: list[tuple[str, ...]] = [
            (key, str(value), str(getattr(default, key)) if key in changes else "", term(key).words)
            for key, value in values.items()
        ]
        return [(("key", "value", "changed from", "meaning"), rows), "The other keys are at their defaults."]

    def with_values(self, **changes: Any) -> "Scenario":
        """A validated copy. A link's new gain replaces its distance, a curve η, and the reverse."""
        values = self.model_dump()
        for pair in (*map(_link_keys, LINKS), ("warden_threshold_w", "false_alarm_rate")):
            if any(changes.get(key) is not None for key in pair):
                values.update(dict.fromkeys(pair))
        if changes.get("rectifier") is not None or "harvest_efficiency" in changes:
            values.update(rectifier=None, harvest_efficiency=_DEFAULT_EFFICIENCY)
        return Scenario.checked(values | changes)

    def with_loaded_plugins(self, every_warden: bool = True) -> "Scenario":
        """For new work: its plug-ins as they are defined now, and every other warden that is loaded."""
        kept: dict[tuple[str, str], Any] = {(each.kind, each.name): each for each in self.plugins}
        named = [(kind, getattr(self, kind)) for kind in PLUGGABLE]
        others = [("warden", name) for name in WARDEN_NAMES.plugged] if every_warden else []
        plugins = (loaded_plugin(*key) or kept.get(key) for key in sorted({*named, *others}))
        return self.with_values(plugins=tuple(filter(None, plugins)))

    def mean_gain(self, link: str) -> float:
        """Ω = 1 / (1 + d^α) of one of LINKS (the paper's Section VI), unless it is given in dB."""
        distance_m, gain_db = (getattr(self, key) for key in _link_keys(link))
        return 1.0 / (1.0 + distance_m**self.path_loss_exponent) if gain_db is None else db_to_ratio(gain_db)

    @property
    def source_power_w(self) -> float:
        return dbm_to_w(self.source_power_dbm)

    @property
    def relay_power_w(self) -> float:
        if self.relay_power_dbm is None:
            return self.energy_threshold * self.battery_capacity_j / self.slot_time_s
        return dbm_to_w(self.relay_power_dbm)

    @property
    def covert_power_w(self) -> float:
        return self.covert_ratio * self.relay_power_w

    @property
    def relay_noise_w(self) -> float:
        return dbm_to_w(self.relay_noise_dbm)

    @property
    def destination_noise_w(self) -> float:
        return dbm_to_w(self.destination_noise_dbm)

    @property
    def decoder_si_residual(self) -> float:
        """k as R's decoder sees it, after the digital canceller. The rectifier sees `si_residual`."""
        return self.si_residual * db_to_ratio(-self.digital_cancellation_db)

    @property
    def required_snr(self) -> float:
        """x = 2^R_th − 1: the SNR at which an ideal code carries `target_rate` (the paper's Section V)."""
        return 2.0**self.target_rate - 1.0

    @property
    def continuous_battery(self) -> bool:
        return self.battery_levels == math.inf

    @property
    def level_j(self) -> float:
        """u. Zero for a continuous battery, which has no `cost_levels` or `ready_level` either."""
        return self.battery_capacity_j / self.battery_levels

    @property
    def cost_levels(self) -> int:
        """c = ⌈P_R t / u⌉: what one relayed slot takes (the paper's equation 12)."""
        return _ceil(self.relay_power_w * self.slot_time_s / self.level_j)

    @property
    def ready_level(self) -> int:
        """φ = max(⌈E_th / u⌉, c): the lowest level at which R is ready (the paper's Section III-B).

        >>> Scenario(energy_threshold=0.28).ready_level
        7
        """
        return max(_ceil(self.energy_threshold * self.battery_levels), self.cost_levels)

    @property
    def harvest_gain(self) -> float:
        """G, by which S's signal is scaled at the rectifier alone, as by a larger collecting antenna."""
        return db_to_ratio(self.harvest_gain_db)

    @property
    def collected_power_w(self) -> float:
        """G P_S. Times g_SR, it is what S gives the rectifier."""
        return self.harvest_gain * self.source_power_w

    def harvested_w(self, input_w: Any) -> Any:
        """The rectifier's output for this RF input, a number or an array."""
        return (
            self.harvest_efficiency * input_w if self.rectifier is None else self.rectifier.output_w(input_w)
        )

    @property
    def mean_relay_input_dbm(self) -> float:
        """What reaches the rectifier while R only harvests, as it must to become ready."""
        return float(w_to_dbm(self.collected_power_w * self.mean_gain("sr")))


def _link_keys(link: str) -> tuple[str, str]:
    return f"distance_{link}_m", f"gain_{link}_db"


def _ceil(levels: float) -> int:
    # 0.28 × 25 is 7.000000000000001 in floating point, and must give 7.
    return math.ceil(levels * (1.0 - 1e-12))
