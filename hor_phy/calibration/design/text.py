"""A design as a scenario file, with its reasons and its forecast as comments."""

import textwrap
from collections.abc import Collection

import tomli_w

from hor_phy.calibration.design.design import Design
from hor_phy.calibration.design.forecast import Forecast
from hor_phy.calibration.realised import keys_that_differ


def forecast_sentences(forecast: Forecast) -> list[str]:
    return [
        (
            f"Predicted: {forecast.relayed_share:.0%} of slots are relayed, and R is ready in "
            f"{forecast.p_ready:.1%}."
        ),
        (
            f"The outage (top_receiver) is {forecast.top_receiver:.2g}, against {forecast.top_no_relay:.2g} "
            "with no relay."
        ),
        (
            f"The real code loses {forecast.slot_error_rate:.2g} of slots, against "
            f"{forecast.slot_error_rate_no_relay:.2g}."
        ),
        (
            f"A clear verdict needs about {forecast.slots:,} slots, or {forecast.minutes:.1f} minutes on "
            "the air:"
        ),
    ]


def scenario_text(design: Design, given: Collection[str], comments: list[str], command: str) -> str:
    values = design.scenario.model_dump(exclude_none=True)
    yours = {key: values[key] for key in given if key in values}
    others = {
        key: value
        for key, value in keys_that_differ(design.scenario).items()
        if key not in yours and key not in design.choices
    }
    parts = [_comment(*comments) + f"#     {command}\n"]
    for key, choice in design.choices.items():
        parts.append(
            _comment(f"{choice.reason[0].upper()}{choice.reason[1:]}.") + tomli_w.dumps({key: choice.value})
        )
    parts.append(_comment("The links, and the delay that this bench needs.") + tomli_w.dumps(others))
    if yours:  # last, since a rectifier's curve is a table
        parts.append(_comment("As given.") + tomli_w.dumps(dict(sorted(yours.items()))))
    return "\n".join(parts)


def _comment(*paragraphs: str) -> str:
    return "".join(f"# {line}\n" for paragraph in paragraphs for line in textwrap.wrap(paragraph, 100))
