"""An experiment file: a scenario, the keys to vary, and how to estimate each point."""

import math
import unicodedata
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field, field_validator, model_validator

from hor_phy.basics.errors import InputError
from hor_phy.basics.settings import Settings, unknown_name
from hor_phy.basics.shipped import EXPERIMENTS
from hor_phy.basics.textfiles import parse_toml_value, read_toml
from hor_phy.parameters.scenario import Scenario

FORMAT = 1
MAX_POINTS = 100_000
ENGINES = ("theory", "montecarlo", "flowgraph")
_DEFAULT_EPSILON = 0.1

Value = int | float | str | None


class _Range(Settings):
    first: float
    last: float
    points: int = Field(ge=2, le=MAX_POINTS)
    log: bool = False

    def values(self) -> list[float]:
        if self.log and min(self.first, self.last) <= 0:
            raise ValueError("a logarithmic range must lie above 0")
        spaced = (np.geomspace if self.log else np.linspace)(self.first, self.last, self.points)
        noise = 0.0 if self.log else 1e-12 * abs(self.last - self.first)
        return [float(f"{value:.12g}") if abs(value) > noise else 0.0 for value in spaced]


def _plain_value(key: str, value: Any) -> Value:
    """One spelling for each value, which JSON can hold."""
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, bool) or not isinstance(value, int | float | str | None):
        raise ValueError(f"{key}: {str(value)[:40]} should be a number or a word")
    if isinstance(value, str) and any(unicodedata.category(letter) in ("Cc", "Cs") for letter in value):
        raise ValueError(f"{key}: {value[:40]!r} holds a control character, or is not UTF-8")
    if isinstance(value, float) and not math.isfinite(value):
        return str(value)
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return int(value)
    return None if value == "none" else value


def _expand(table: Any) -> dict[str, list[Value]]:
    if not isinstance(table, Mapping):
        raise ValueError("should be a table of scenario keys")
    expanded = {}
    for key, values in table.items():
        if key not in Scenario.model_fields:
            raise ValueError(unknown_name("key", str(key), Scenario.model_fields))
        if isinstance(values, Mapping):
            values = _Range.checked(values, key).values()
        if not isinstance(values, list | tuple | range | np.ndarray) or not 0 < len(values) <= MAX_POINTS:
            raise ValueError(f"{key} needs a list of 1 to {MAX_POINTS:,} values, or {{first, last, points}}")
        expanded[key] = [_plain_value(key, value) for value in values]
        if len(set(expanded[key])) < len(values):
            raise ValueError(f"{key} has the same value twice")
    return expanded


Vary = Annotated[dict[str, list[Value]], BeforeValidator(_expand)]


class Sampling(Settings):
    """When a point stops. `vary` gives this engine its own values of some keys, usually fewer."""

    precision: float = Field(default=0.03, ge=0, le=1)
    errors: int | None = Field(default=None, ge=1, le=10**9)
    max_slots: int = Field(default=100_000_000, ge=200, le=10**12)
    weighting: Literal["auto", "always", "never"] = "auto"
    vary: Vary = Field(default_factory=dict)

    @model_validator(mode="before")
    @classmethod
    def _an_error_count_replaces_the_default_precision(cls, values: Any) -> Any:
        return {"precision": 0, **values} if isinstance(values, Mapping) and values.get("errors") else values


class FlowgraphSampling(Sampling):
    precision: float = Field(default=0.1, ge=0, le=1)
    max_slots: int = Field(default=20_000, ge=200, le=10**9)
    bench: str = "loopback"
    calibration: str | None = None


class Trials(Settings):
    """The warden's trials, where the figure is `p_e`. A gain that is not given is drawn for each trial."""

    h_sd: str | None = None
    h_rd_hat: str | None = None
    waveform: Literal["gaussian", "qpsk", "coded"] = "gaussian"

    @field_validator("h_sd", "h_rd_hat", mode="before")
    @classmethod
    def _a_complex_number(cls, value: Any) -> str | None:
        try:
            if value is None or abs(complex(str(value).replace(" ", ""))) <= 1e3:
                return value if value is None else str(value).replace(" ", "")
        except ValueError:
            pass
        raise ValueError('should be a complex number in quotes, such as "0.0261+0.0526j"')

    @property
    def gains(self) -> dict[str, Any]:
        texts = {"h_sd": self.h_sd, "h_rd_hat": self.h_rd_hat}
        return {name: None if text is None else complex(text) for name, text in texts.items()}


class Experiment(Settings):
    """Every key of an experiment file. docs/experiments.md says what each means."""

    format: int = Field(default=FORMAT, ge=1)
    title: str = ""
    description: str = ""
    figure: Literal[
        "top", "top_receiver", "slot_error_rate", "p_ready", "p_e", "battery", "baselines", "covert_bits"
    ] = "top"
    epsilon: float = Field(default=_DEFAULT_EPSILON, gt=0, lt=1)
    engines: tuple[str, ...] = ("theory", "montecarlo")
    seed: int = Field(default=0, ge=0, lt=2**63)
    scenario: Scenario = Field(default_factory=Scenario)
    vary: Vary = Field(default_factory=dict)
    montecarlo: Sampling = Field(default_factory=Sampling)
    flowgraph: FlowgraphSampling = Field(default_factory=FlowgraphSampling)
    trials: Trials = Field(default_factory=Trials)

    @field_validator("engines", mode="before")
    @classmethod
    def _known_engines(cls, engines: Any) -> tuple[str, ...]:
        names = [name.strip() for name in engines.split(",")] if isinstance(engines, str) else engines
        if not isinstance(names, list | tuple) or not names:
            raise ValueError(f"should list some of {', '.join(ENGINES)}")
        for name in names:
            if name not in ENGINES:
                raise ValueError(unknown_name("engine", str(name), ENGINES))
        return tuple(engine for engine in ENGINES if engine in names)

    @model_validator(mode="after")
    def _keys_fit_together(self) -> "Experiment":
        for engine in ENGINES[1:]:
            if strays := self.sampling(engine).vary.keys() - self.vary.keys():
                raise ValueError(f"{engine}.vary has {min(strays)}, which is not in vary")
        if self.points > MAX_POINTS:
            raise ValueError(f"vary gives {self.points:,} points; the limit is {MAX_POINTS:,}")
        if self.figure != "p_e" and self.trials != Trials():
            raise ValueError("trials applies only where the figure is p_e")
        if self.figure != "covert_bits" and self.epsilon != _DEFAULT_EPSILON:
            raise ValueError("epsilon applies only where the figure is covert_bits")
        return self

    @property
    def metric(self) -> str:
        """What the points estimate."""
        return "top_receiver" if self.figure == "baselines" else self.figure

    def sampling(self, engine: str) -> Sampling:
        return self.flowgraph if engine == "flowgraph" else self.montecarlo

    def grid(self, engine: str) -> dict[str, list[Value]]:
        return self.vary if engine == "theory" else self.vary | self.sampling(engine).vary

    @property
    def points(self) -> int:
        return sum(math.prod(map(len, self.grid(engine).values())) for engine in self.engines)


def shipped_experiments(names: str = "fig*") -> dict[str, Path]:
    """By default, the paper's figures."""
    return {path.stem: path for path in sorted(EXPERIMENTS.glob(f"{names}.toml"))}


def load_experiment(source: Path | str | None = None, changes: Mapping[str, Any] | None = None) -> Experiment:
    """An experiment file, a scenario file or a shipped experiment's name, with `changes` laid over it."""
    experiment = Experiment() if source is None else _read(_find(source))
    settings: dict[str, Any] = experiment.model_dump(exclude_unset=True) | {"scenario": experiment.scenario}
    for key, change in (changes or {}).items():
        if key == "scenario" and isinstance(change, Mapping):
            change = experiment.scenario.with_values(**change)
        elif isinstance(change, Mapping) and isinstance(settings.get(key), dict):
            change = settings[key] | dict(change)
        settings[key] = change
    changed = Experiment.checked(settings)

    # Values that the caller asks for are asked of every engine.
    for engine in ENGINES[1:]:
        own = changed.sampling(engine).vary
        if stale := (changes or {}).get("vary", {}).keys() & experiment.sampling(engine).vary.keys():
            kept = {key: values for key, values in own.items() if key not in stale}
            settings[engine] = settings[engine] | {"vary": kept}
    fixed = (changes or {}).get("scenario")
    if isinstance(fixed, Mapping) and (both := changed.vary.keys() & fixed.keys()):
        raise InputError(f"{min(both)} is both set and varied; to hold it still, vary it over one value")
    return Experiment.checked(settings)


def _find(source: Path | str) -> Path:
    path, shipped = Path(source), shipped_experiments("*")
    if path.is_file() or path.suffix or len(path.parts) > 1:
        return path
    matches = [name for name in shipped if path.name in (name, name.partition("-")[0])]
    if not matches:
        raise InputError(f"{source}: no such file, and an {unknown_name('experiment', path.name, shipped)}")
    return shipped[matches[0]]


def _read(path: Path) -> Experiment:
    settings = read_toml(path)
    version = settings.get("format")
    if isinstance(version, int) and version > FORMAT:
        raise InputError(f"{path}: format {version} is newer than this hor_phy reads ({FORMAT}); upgrade it")
    if not settings.keys() & Experiment.model_fields.keys():
        settings = {"scenario": settings}
    if strays := settings.keys() & Scenario.model_fields.keys():
        raise InputError(f"{path}: {min(strays)} belongs under [scenario] or [vary]")
    if isinstance(settings.get("scenario"), dict):
        settings["scenario"] = Scenario.checked(settings["scenario"], path)
    vary = settings.get("vary")
    if isinstance(vary, dict) and isinstance(vary.get("rectifier"), list):
        vary["rectifier"] = [
            name if name == "none" else str(path.parent / str(name)) for name in vary["rectifier"]
        ]
    flowgraph = settings.get("flowgraph")
    for key in ("bench", "calibration") if isinstance(flowgraph, dict) else ():
        beside = path.parent / str(settings["flowgraph"].get(key, ""))
        if beside.is_file():
            settings["flowgraph"][key] = str(beside.resolve())
    return Experiment.checked(settings, path)


def parse_variations(variations: list[str]) -> dict[str, Any]:
    """The values of `--vary KEY=A,B,C` and `--vary KEY=FIRST:LAST:POINTS[:log]`."""
    table: dict[str, Any] = {}
    for variation in variations:
        key, _, text = (part.strip() for part in variation.partition("="))
        parts = [parse_toml_value(part.strip()) for part in text.split(":" if ":" in text else ",")]
        is_range = len(parts) >= 3 and parts[3:] in ([], ["log"])
        if not key or "" in parts or (":" in text and not is_range):
            raise InputError(f"--vary {variation!r}: expected KEY=A,B,C or KEY=FIRST:LAST:POINTS[:log]")
        if key in table:
            raise InputError(f"--vary {key}: given twice")
        if ":" in text:
            table[key] = {"first": parts[0], "last": parts[1], "points": parts[2], "log": len(parts) == 4}
        else:
            table[key] = [_number_if_any(part) for part in parts]
    return table


def _number_if_any(value: Any) -> Any:
    """People type .5, which TOML does not take for a number."""
    try:
        return float(value) if isinstance(value, str) else value
    except ValueError:
        return value
