"""`hor keys`."""

from typing import Annotated, Any

import typer

from hor_phy.basics.errors import InputError
from hor_phy.cli.common import AsJson, print_json, print_table
from hor_phy.parameters.variants import FADING_NAMES, OVERLAY_NAMES, WARDEN_NAMES

_BOUNDS = {"minimum": "≥", "exclusiveMinimum": ">", "maximum": "≤", "exclusiveMaximum": "<"}


def command(
    word: Annotated[str, typer.Argument(metavar="WORD", help="List only the keys that mention this.")] = "",
    as_json: AsJson = False,
) -> None:
    """List the scenario's keys, which --set and --vary take, with their defaults and limits."""
    from hor_phy.basics.settings import unknown_name

    keys = _described_keys()
    chosen = [each for each in keys if word.lower() in "{key} {meaning} {symbol}".format(**each).lower()]
    if not chosen:
        raise InputError(unknown_name("key", word, (each["key"] for each in keys)))
    if as_json:
        print_json({"keys": chosen})
        return
    print_table(("key", "default", "meaning", "values"), map(_row, chosen))
    print(
        "\nChange one with --set KEY=VALUE, or in a scenario file. The manual's Scenarios page explains each."
    )


def _row(key: dict[str, Any]) -> tuple[str, ...]:
    meaning = ", ".join(filter(None, (key["meaning"], key["symbol"])))
    return key["key"], _as_text(key["default"]), meaning, f"{key['values']} {key['unit']}".strip()


def _described_keys() -> list[dict[str, Any]]:
    from hor_phy.parameters.scenario import MAX_BATTERY_LEVELS, Scenario
    from hor_phy.parameters.terms import term

    # Validators check these keys, so the schema does not have their values.
    checked = {
        "fading": ", ".join(FADING_NAMES.names()),
        "overlay": ", ".join(OVERLAY_NAMES.names()),
        "warden": ", ".join(WARDEN_NAMES.names()),
        "battery_levels": f"whole, 1 to {MAX_BATTERY_LEVELS}, or inf",
    }
    schemas = Scenario.model_json_schema()["properties"]
    return [
        {
            "key": key,
            "default": default,
            "meaning": term(key).words,
            "symbol": term(key).symbol,
            "unit": term(key).unit,
            "values": checked.get(key) or _values(schemas[key]),
        }
        for key, default in Scenario().model_dump().items()
    ]


def _values(schema: dict[str, Any]) -> str:
    schema = schema.get("anyOf", [schema])[0]  # an optional key: its type, without the None
    if "enum" in schema:
        return ", ".join(map(str, schema["enum"]))
    if "$ref" in schema:
        return "a file's path"
    if schema.get("type") == "boolean":
        return "true, false"
    if {"minimum", "maximum"} <= schema.keys():
        span = f"{schema['minimum']:g} to {schema['maximum']:g}"
    else:
        span = " and ".join(f"{sign} {schema[name]:g}" for name, sign in _BOUNDS.items() if name in schema)
    return f"whole, {span}" if schema.get("type") == "integer" else span


def _as_text(value: Any) -> str:
    """The value as one would type it after --set."""
    if value is None or isinstance(value, bool):
        return str(value).lower()
    return f"{value:g}" if isinstance(value, float) else str(value)
