"""From a calibrated bench to a scenario that shows the protocol, or to the reasons why none does."""

from collections.abc import Collection
from dataclasses import dataclass

from hor_phy.analysis.natural.gain_fit import LinkFit
from hor_phy.basics.errors import InputError
from hor_phy.calibration.design import limits
from hor_phy.calibration.design.choices import (
    IMPOSED_LINKS_DB,
    MOST_LOSS_RATIO,
    MOST_OUTAGE_RATIO,
    READINESS,
    Choice,
    Chooser,
)
from hor_phy.calibration.design.forecast import Forecast
from hor_phy.calibration.planning import MOST_OUT_OF_RANGE, out_of_range_shares
from hor_phy.calibration.realised import check_measured, realised_scenario
from hor_phy.fading.base import GainLaw
from hor_phy.parameters.plan import RunPlan
from hor_phy.parameters.scenario import Scenario
from hor_phy.radios.bench import RECEIVERS
from hor_phy.radios.calibrated import CalibratedBench
from hor_phy.radios.link_layer.fitting import fading_links, fit_plan

_FEWEST_RELAYED_SHARE = 0.12
_MOST_NO_RELAY = 0.4
_LEAST_SCATTERED_SHARE = 0.1  # of the direct link's power, for it to be weak at times and strong at others
_LEAST_READINESS = 0.8
_ROOM_KEYS = (
    *(f"gain_{link}_db" for link in IMPOSED_LINKS_DB),
    *(f"distance_{link}_m" for link in IMPOSED_LINKS_DB),
    *("fading", "rician_k_db", "si_residual"),
)
_BY_HOP = {  # with the radio that could send harder
    "noise": ("R hears S too weakly: move R toward S", "source"),
    "echo": (
        "R's echo drowns S: move R's two antennas apart, cross their polarisations, or move R toward S",
        "source",
    ),
    "rd": ("D hears R too weakly: move R toward D", "relay"),
}


@dataclass(frozen=True)
class Design:
    scenario: Scenario
    choices: dict[str, Choice]
    forecast: Forecast
    notices: list[str]


def design_scenario(applied: CalibratedBench, base: Scenario, given: Collection[str]) -> Design:
    """The keys of `base` that are in `given` stay as they are."""
    is_natural = applied.bench.fading == "natural"
    start, notices = _in_the_room(applied, base) if is_natural else _imposed(applied, base, given)
    chooser = Chooser(applied, start, given)
    forecast = chooser.choose_all()
    if (problems := _problems(applied, chooser, forecast)) and is_natural and "power_split" not in given:
        chooser = Chooser(applied, start, given)
        chooser.favour_the_decoder()
        forecast = chooser.choose_all()
        problems = _problems(applied, chooser, forecast)
    scenario = chooser.scenario
    if is_natural:
        notices += _low_noise_notices(applied, scenario)
    else:
        problems += _out_of_range(applied, scenario)
    if problems:
        kept = f" The keys that you gave were kept: {', '.join(sorted(given))}." if given else ""
        raise _cannot(*problems, ending=f"After any change to the bench, calibrate it again.{kept}")
    if is_natural and (unreal := [key for key in _ROOM_KEYS if key in given]):
        scenario = scenario.with_values(**{key: getattr(base, key) for key in unreal})
        notices.append(
            f"Kept as given, though this bench's runs and the forecast use its own: {', '.join(unreal)}."
        )
    return Design(scenario, chooser.choices, forecast, notices)


def _cannot(*problems: str, ending: str = "") -> InputError:
    lines = [f"- {problem}." for problem in problems]
    return InputError("\n".join(["this bench cannot show the protocol as it is.", *lines, ending]).strip())


def _in_the_room(applied: CalibratedBench, base: Scenario) -> tuple[Scenario, list[str]]:
    """With the bench's links, and the direct link's distribution for all, as loopback would run it."""
    realised, _ = realised_scenario(applied.bench, base)
    direct = applied.links["sd"].fading if "sd" in applied.links else None
    if direct is None:
        raise InputError(
            "a design needs to know how the links fade: run `hor calibrate bench` on this bench, and give "
            "its file as --calibration"
        )
    if direct.scattered_share < _LEAST_SCATTERED_SHARE:
        how = "hardly fades" if direct.scattered_share else "does not fade"
        raise _cannot(
            f"The direct link {how}, so it would be weak in every slot or in none. Keep something moving "
            'between S and D, or block their line of sight. If nothing moves, set fading = "imposed" in '
            "the bench file"
        )
    fit = LinkFit(GainLaw(1 - direct.scattered_share, direct.scattered_share))
    law: dict[str, object] = {"fading": fit.distribution}
    if fit.k_factor_db is not None:
        law["rician_k_db"] = round(fit.k_factor_db, 1)
    noise = {key: getattr(base, key) for key in ("relay_noise_dbm", "destination_noise_dbm")}
    notices = [] if "rr" in applied.links else ["R did not hear itself, so it is taken to have no echo."]
    return realised.with_values(**law, **noise), notices


def _imposed(applied: CalibratedBench, base: Scenario, given: Collection[str]) -> tuple[Scenario, list[str]]:
    check_measured(applied.bench, fading_links(applied.bench))
    if moving := [name.upper() for name, link in applied.links.items() if link.fades and name != "rr"]:
        raise _cannot(
            f"Imposed fading needs links that hold still, and these fade: {', '.join(moving)}. Set "
            'fading = "natural" in the bench file'
        )
    links = {
        f"gain_{link}_db": gain_db
        for link, gain_db in IMPOSED_LINKS_DB.items()
        if f"gain_{link}_db" not in given and f"distance_{link}_m" not in given
    }
    scenario = base.with_values(**links, si_residual=base.si_residual if "si_residual" in given else 1.0)
    notices = []
    if any(receiver.packets for receiver in applied.receivers.values()):
        notices.append(
            "An imposed fade weakens the real signal, so foreign packets will spoil some of the deepest."
        )
    return fit_plan(RunPlan(scenario=scenario, slots=1), applied.bench)[0].scenario, notices


def _problems(applied: CalibratedBench, chooser: Chooser, forecast: Forecast) -> list[str]:
    scenario = chooser.scenario
    if forecast.top_no_relay > _MOST_NO_RELAY:
        return [_weak_direct_link(applied, chooser, forecast)]
    if (readiness := chooser.channel.readiness(scenario)) < _LEAST_READINESS:
        return [
            f"R would be ready in {readiness:.0%} of weak slots, where {READINESS:.0%} is wanted: raise "
            "harvest_gain_db or the battery's capacity, or give a rectifier that delivers more"
        ]
    if forecast.relayed_share < _FEWEST_RELAYED_SHARE:
        return [
            f"Only {forecast.relayed_share:.1%} of slots would be relayed: lower source_power_dbm, or raise "
            "destination_noise_dbm"
        ]
    outcome = (
        f"The outage would be {forecast.top_receiver:.2g}, against {forecast.top_no_relay:.2g} with no relay"
    )
    if forecast.top_receiver > MOST_OUTAGE_RATIO * forecast.top_no_relay:
        failures = chooser.hop_failures(scenario.relay_power_w)
        worst = max(failures.values())
        return [
            outcome,
            *(_hop_remedy(applied, cause) for cause, share in failures.items() if share > worst / 2),
        ]
    if chooser.channel.is_too_fast(scenario):
        return [
            "The direct link fades so fast that a sounding says nothing of its payload: slow what moves, "
            "or use a lower frequency"
        ]
    if forecast.slot_error_rate > MOST_LOSS_RATIO * forecast.slot_error_rate_no_relay:
        return [
            f"The real code would lose {forecast.slot_error_rate:.0%} of slots, and "
            f"{forecast.slot_error_rate_no_relay:.0%} with no relay: let the design choose snr_threshold, "
            "lower covert_ratio, or slow what moves"
        ]
    return []


def _low_noise_notices(applied: CalibratedBench, scenario: Scenario) -> list[str]:
    notices = []
    for role in RECEIVERS:
        least_dbm, cause = limits.least_noise_dbm(applied, role)
        is_too_low = getattr(scenario, f"{role}_noise_dbm") < round(least_dbm, 1)
        if is_too_low and (scenario.noise_floor == "added" or applied.receivers[role].packets):
            notices.append(
                f"The {role}'s noise is below {least_dbm:.0f} dBm, and so not well above {cause}. The "
                "prediction does not allow for that."
            )
    return notices


def _hop_remedy(applied: CalibratedBench, cause: str) -> str:
    remedy, role = _BY_HOP[cause]
    spare_db = _spare_gain_db(applied, role)
    return (
        f"{remedy}; or raise {role}.tx_gain_db, which has {spare_db:g} dB left" if spare_db >= 1 else remedy
    )


def _spare_gain_db(applied: CalibratedBench, role: str) -> float:
    node = applied.bench.nodes.get(role)
    return node.kind.max_tx_gain_db - (node.tx_gain_db or 0.0) if node else 0.0


def _weak_direct_link(applied: CalibratedBench, chooser: Chooser, forecast: Forecast) -> str:
    scenario = chooser.scenario
    short_db = scenario.destination_noise_dbm - chooser.wanted_noise_dbm()
    problem = (
        f"The direct link would fail in {forecast.top_no_relay:.0%} of slots, and needs {short_db:.0f} dB "
        "more"
    )
    if applied.bench.fading != "natural" or "destination_noise_dbm" not in chooser.choices:
        return f"{problem}: lower destination_noise_dbm"
    remedies = ["move D toward S"]
    if (spare_db := _spare_gain_db(applied, "source")) >= 1:
        remedies.insert(0, f"raise source.tx_gain_db, which has {spare_db:g} dB left")
    if limits.drives_dbfs(applied, "source")[0] < limits.LOUDEST_DBFS:
        remedies.insert(0, "lower rx_gain_db at R and D, which would clip if S sent harder")
    cause = limits.least_noise_dbm(applied, "destination")[1]
    remedies.append("find a quieter frequency" if "packets" in cause else "raise destination.rx_gain_db")
    return f"{problem} to stand above {cause}: {'; or '.join(remedies)}"


def _out_of_range(applied: CalibratedBench, scenario: Scenario) -> list[str]:
    shares = out_of_range_shares(applied.bench, scenario)
    if shares["slots"] <= MOST_OUT_OF_RANGE:
        return []
    remedy = "`hor calibrate plan` gives better gains"
    if shares["relay"] > shares["destination"]:
        remedy = (
            "An imposed fade weakens S at R, and leaves R's echo as it is: move R's two antennas apart, or R "
            "toward S. Or leave [relay] out of the bench file, and R is emulated"
        )
    return [
        f"In {shares['slots']:.1%} of slots the radios would add more noise than the scenario has. {remedy}"
    ]
