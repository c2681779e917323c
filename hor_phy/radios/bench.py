"""The bench file: which radio each node has, how it is set, and what its counts mean in dBm.

Levels have two planes. `*_full_scale_dbm` is at the radio's connector. `*_offset_db`, the link gains and
every power in a scenario are at the antenna, or the cable's end: outside the node's attenuators.
"""

import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import BeforeValidator, Field, model_validator

from hor_phy.basics.errors import InputError
from hor_phy.basics.settings import Settings, unknown_name
from hor_phy.basics.textfiles import read_toml
from hor_phy.radios.kinds import KINDS
from hor_phy.radios.kinds.base import MAX_BUFFERS, RadioKind
from hor_phy.radios.links import Links
from hor_phy.radios.virtual.options import VirtualOptions

BENCH_FORMAT = 1
VIRTUAL_ADDRESS = "virtual"
ROLES = ("source", "relay", "destination")
TRANSMITTERS = ("source", "relay")
RECEIVERS = ("relay", "destination")
PRESET_FILES = {path.stem: path for path in Path(__file__).parent.glob("kinds/*/presets/*.toml")}
PRESETS = tuple(sorted(PRESET_FILES))
TIMING_KEYS = ("latency_samples", "chunk_samples")
_SHARED_KEYS = ("frequency_hz", "sample_rate_hz")

Level = Annotated[float, Field(ge=-200, le=100)]
Attenuation = Annotated[float, Field(ge=0, le=200)]


class Ends(NamedTuple):
    sender: str
    receiver: str


LINK_ENDS = {
    "sd": Ends("source", "destination"),
    "sr": Ends("source", "relay"),
    "rd": Ends("relay", "destination"),
    "rr": Ends("relay", "relay"),
}


class BenchNode(Settings):
    """One node's radio. docs/bench.md says what each key means."""

    radio: Annotated[str, BeforeValidator(KINDS.check)]
    address: str = Field(max_length=500)
    serial: str | None = Field(default=None, max_length=200)
    frequency_hz: float = Field(ge=1e6, le=1e10)
    sample_rate_hz: float = Field(default=1e6, ge=1e5, le=61.44e6)
    tx_gain_db: Level | None = None
    rx_gain_db: Level = 20.0
    tx_attenuator_db: Attenuation = 0.0
    rx_attenuator_db: Attenuation = 0.0
    tx_full_scale_dbm: Level | None = None
    rx_full_scale_dbm: Level | None = None
    noise_dbfs: float | None = Field(default=None, ge=-200, le=0)
    max_output_dbm: Level | None = None
    max_input_dbm: Level | None = None
    latency_samples: int = Field(ge=0, le=10_000_000)
    tx_delay_samples: int = Field(default=0, ge=0, le=1_000_000)
    chunk_samples: int = Field(default=4096, ge=512, le=1 << 20, multiple_of=512)
    buffers: int = Field(ge=0, le=MAX_BUFFERS)
    timeout_s: float = Field(default=3.0, ge=0.1, le=3600)
    rx_antenna: str = "RX2"
    clock_source: str | None = None

    @model_validator(mode="wrap")
    @classmethod
    def _defaults_of_the_kind(cls, values: Any, validate: Callable[[Any], "BenchNode"]) -> "BenchNode":
        if not isinstance(values, Mapping):
            return validate(values)
        kind = KINDS.get(str(values.get("radio")), KINDS[KINDS.default])
        defaults = {"latency_samples": kind.latency_samples, "buffers": kind.buffers}
        node = validate(defaults | dict(values))
        node.model_fields_set.difference_update(defaults.keys() - values.keys())
        return node

    @model_validator(mode="after")
    def _suits_its_kind(self) -> "BenchNode":
        pattern, form = self.kind.address_pattern, self.kind.address_example
        if not (self.virtual or re.fullmatch(pattern, self.address)):
            raise ValueError(f"address = {self.address!r} does not name one {self.radio}; write it as {form}")
        fewest, most = self.kind.buffer_limits
        if not fewest <= self.buffers <= most:
            raise ValueError(f"buffers should be from {fewest} to {most} on a {self.radio}")
        return self

    def states(self, key: str) -> bool:
        return key in self.model_fields_set

    @property
    def virtual(self) -> bool:
        return self.address == VIRTUAL_ADDRESS

    @property
    def kind(self) -> RadioKind:
        return KINDS[self.radio]

    @property
    def tx_offset_db(self) -> float:
        """dBm at the antenna = dBFS sent + this. Nominal where the bench states no level."""
        level_dbm = self.tx_full_scale_dbm
        if level_dbm is None:
            gain_db = self.kind.min_tx_gain_db if self.tx_gain_db is None else self.tx_gain_db
            level_dbm = self.kind.tx_full_scale_dbm(gain_db)
        return level_dbm - self.tx_attenuator_db

    @property
    def rx_offset_db(self) -> float:
        """dBm at the antenna = dBFS received + this. Nominal where the bench states no level."""
        level_dbm = self.rx_full_scale_dbm
        if level_dbm is None:
            level_dbm = self.kind.rx_full_scale_dbm(self.rx_gain_db)
        return level_dbm + self.rx_attenuator_db


class Bench(Settings):
    format: int = Field(ge=1)
    connection: Literal["cable", "antenna"]
    fading: Literal["imposed", "natural"] = "imposed"
    samples_per_symbol: int = Field(default=4, ge=2, le=64)
    source: BenchNode | None = None
    relay: BenchNode | None = None
    destination: BenchNode | None = None
    covert: BenchNode | None = None
    links: Links = Links()
    virtual: VirtualOptions | None = None

    @model_validator(mode="after")
    def _nodes_fit_together(self) -> "Bench":
        nodes = self.radios
        if not self.nodes:
            raise ValueError("the bench has no radio: give [source], [relay] or [destination]")
        first_role, first = next(iter(nodes.items()))
        for role, node in nodes.items():
            if role in TRANSMITTERS and node.tx_gain_db is None:
                raise ValueError(f"{role}.tx_gain_db is missing")
            if node.virtual != first.virtual:
                raise ValueError("virtual and real radios cannot hear each other; use one or the other")
            if node.sample_rate_hz != first.sample_rate_hz:
                raise ValueError(f"{role}.sample_rate_hz differs from {first_role}.sample_rate_hz")
            if abs(node.frequency_hz - first.frequency_hz) > first.sample_rate_hz / 4:
                raise ValueError(f"{role}.frequency_hz is too far from {first_role}.frequency_hz to be heard")
        if not first.virtual:
            if len({node.address for node in nodes.values()}) < len(nodes):
                raise ValueError("two nodes have the same address; each needs a radio of its own")
            if self.virtual is not None:
                raise ValueError('[virtual] needs radios with address = "virtual"')
        return self

    @property
    def nodes(self) -> dict[str, BenchNode]:
        """The radios that the bench has, by role."""
        return {role: node for role in ROLES if (node := getattr(self, role)) is not None}

    @property
    def radios(self) -> dict[str, BenchNode]:
        """`nodes` and the covert receiver's radio, which only a run with a covert file opens."""
        return self.nodes | ({"covert": self.covert} if self.covert else {})

    @property
    def link_names(self) -> list[str]:
        """The links of which the bench has both ends."""
        return [link for link, ends in LINK_ENDS.items() if set(ends) <= self.nodes.keys()]

    @property
    def is_virtual(self) -> bool:
        return all(node.virtual for node in self.nodes.values())

    @property
    def virtual_options(self) -> VirtualOptions:
        return self.virtual or VirtualOptions()

    @property
    def waits_for_hosts(self) -> bool:
        return self.is_virtual and self.virtual_options.clock == "samples"

    @property
    def sample_rate_hz(self) -> float:
        return next(iter(self.nodes.values())).sample_rate_hz

    def link_gain_db(self, link: str) -> float | None:
        return getattr(self.links, f"{link}_db")

    def digital_gain_db(self, link: str) -> float | None:
        """dBFS received − dBFS sent on one of LINK_ENDS, if the bench states that link."""
        gain_db = self.link_gain_db(link)
        if gain_db is None or link not in self.link_names:
            return None
        sender, receiver = (self.nodes[role] for role in LINK_ENDS[link])
        return sender.tx_offset_db + gain_db - receiver.rx_offset_db

    def antenna_gain_db(self, link: str, digital_gain_db: float) -> float:
        """The inverse of `digital_gain_db`: from antenna to antenna, for this gain from dBFS to dBFS."""
        sender, receiver = (self.nodes[role] for role in LINK_ENDS[link])
        return digital_gain_db + receiver.rx_offset_db - sender.tx_offset_db

    def to_dict(self) -> dict[str, Any]:
        """Fit for JSON or TOML; `Bench.checked` reads it back."""
        values = self.model_dump(mode="json", exclude_none=True, exclude={"virtual"})
        if self.virtual is not None:
            values["virtual"] = self.virtual.model_dump(mode="json", exclude_unset=True, exclude_none=True)
        return values

    def with_values(self, **changes: Any) -> "Bench":
        """A validated copy. Tables are merged, as in `relay={"rx_gain_db": 30}`; `source=None` removes S."""
        values = self.to_dict()
        for role, node in self.nodes.items():  # calibration chooses these only where they are not stated
            for key in TIMING_KEYS:
                if not node.states(key):
                    del values[role][key]
        return Bench.checked(_merge(values, changes))


def _merge(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(base)
    for key, value in changes.items():
        nested = isinstance(value, Mapping) and isinstance(base.get(key), Mapping)
        merged[key] = _merge(base[key], value) if nested else value
    # A stated level holds for one gain, so it moves with the gain unless it is stated anew.
    for side, sign in (("tx", 1), ("rx", -1)):
        gain, level = f"{side}_gain_db", f"{side}_full_scale_dbm"
        if level in base and level not in changes and isinstance(changes.get(gain), int | float):
            merged[level] += sign * (changes[gain] - base[gain])
    return merged


def _expand(values: dict[str, Any], origin: object) -> dict[str, Any]:
    """A file's tables, laid over the preset that it names, with the shared keys handed to each node."""
    version = values.get("format")
    if isinstance(version, int) and version > BENCH_FORMAT:
        raise InputError(f"{origin}: format {version} needs a newer hor_phy; this one reads {BENCH_FORMAT}")
    shared = {key: values.pop(key) for key in _SHARED_KEYS if key in values}
    base: dict[str, Any] = {}
    if (preset := values.pop("preset", None)) is not None:
        if preset not in PRESETS:
            raise InputError(f"{origin}: {unknown_name('preset', str(preset), PRESETS)}")
        base = _expand(read_toml(PRESET_FILES[preset]), preset)
    for role in ROLES:
        table = values.get(role, {} if role in base else None)
        if isinstance(table, dict):
            values[role] = shared | table
    if isinstance(values.get("covert"), dict):
        destination = base.get("destination", {})
        inherited = {key: destination[key] for key in _SHARED_KEYS if key in destination}
        values["covert"] = inherited | shared | values["covert"]
    return _merge(base, values)


def load_bench(name: Path | str) -> Bench:
    """One of PRESETS, or a bench file."""
    path = PRESET_FILES.get(str(name), Path(name))
    if not path.exists():
        raise InputError(f"{name}: no such bench file, nor one of the presets {', '.join(PRESETS)}")
    return Bench.checked(_expand(read_toml(path), name), name)
