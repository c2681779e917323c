"""The plan that a bench can run: a delay that covers its latency and, with natural fading, its own links."""

from collections.abc import Mapping
from typing import Any

from hor_phy.basics.errors import InputError
from hor_phy.basics.units import ratio_to_db, w_to_dbm
from hor_phy.dsp.phy import Phy
from hor_phy.fading import NO_FADING
from hor_phy.overlays import with_new_nonce
from hor_phy.parameters.plan import RunPlan
from hor_phy.parameters.scenario import Scenario
from hor_phy.parameters.variants import PAPERS_WARDEN
from hor_phy.radios.bench import LINK_ENDS, RECEIVERS, TRANSMITTERS, Bench
from hor_phy.radios.link_layer.layout import has_relay_radio, least_delay_codewords, radio_link
from hor_phy.radios.link_layer.levels import DRIVE_DBFS
from hor_phy.records.setup_notices import FITTED, SURVEYED

MAX_PAYLOAD_SAMPLES = 1 << 20
SURVEY_SLOTS = 24
_SOUNDED_SLOTS = 64
_LEAST_SAMPLES_PER_SYMBOL = 4
_NATURAL_DBFS = (-55.0, -12.0)  # what a 12-bit converter sends faithfully
_UNHEARD_DB = -200.0
_LEVEL_TOLERANCE_DB = 0.5

Measured = Mapping[str, Mapping[str, float]]  # by receiver, what `LinkLayer.measured` gives


def fit_plan(plan: RunPlan, bench: Bench) -> tuple[RunPlan, list[str]]:
    """The plan for this bench, and notices of what was changed. Keys at their defaults count as not set."""
    _check_bench(plan, bench)
    changes, is_imposed = _delay(plan, bench), bench.fading == "imposed"
    if not is_imposed:
        changes |= _natural_powers(plan.scenario, bench)
    # A natural channel moves on, so there each payload follows its own sounding.
    fitted = plan.with_values(
        scenario=plan.scenario.with_values(**changes),
        batch_slots=_SOUNDED_SLOTS if is_imposed else 1,
        batches_ahead=3 if is_imposed else 1,
        has_side_information=is_imposed,
    )
    samples = Phy(fitted).frame.payload_symbols * bench.samples_per_symbol
    if samples > MAX_PAYLOAD_SAMPLES:
        key = "codewords_per_slot" if plan.waveform == "coded" else "--samples"
        raise InputError(
            f"a payload of {samples} samples is too long for radios ({MAX_PAYLOAD_SAMPLES}); lower {key}"
        )
    listed = ", ".join(f"{key} = {value:g}" for key, value in changes.items())
    return fitted, [f"{FITTED} {listed}."] if changes else []


def fit_covert_radio(plan: RunPlan, bench: Bench) -> Bench:
    """Without C unless the plan has a covert file. A virtual bench that lacks one gets a radio like D's."""
    if plan.covert_file is None:
        return bench.with_values(covert=None) if bench.covert else bench
    if bench.is_virtual and bench.destination and not bench.covert:
        return bench.with_values(covert=bench.destination.model_dump(exclude={"serial"}, exclude_none=True))
    return bench


def _check_bench(plan: RunPlan, bench: Bench) -> None:
    if bench.nodes.keys() != {"relay"} and (bench.destination is None or len(bench.nodes) < 2):
        raise InputError(
            "a run needs a [destination] with [source], [relay] or both; "
            "or, for one radio that is cabled to itself, [relay] alone"
        )
    if bench.samples_per_symbol < _LEAST_SAMPLES_PER_SYMBOL:
        raise InputError(
            f"samples_per_symbol = {bench.samples_per_symbol}: the signal needs "
            f"{_LEAST_SAMPLES_PER_SYMBOL} or more to stay clear of DC"
        )
    if plan.covert_file is not None and len(bench.radios) < 4:
        raise InputError(
            "--covert-file needs a fourth receiver: [covert], beside [source], [relay] and [destination]"
        )
    if bench.fading == "imposed":
        for link in fading_links(bench):
            if bench.link_gain_db(link) is None:
                raise InputError(
                    f"imposed fading needs links.{link}_db: state it in the bench file, "
                    "or measure it with `hor calibrate bench` and give --calibration"
                )
    elif not has_relay_radio(bench):
        raise InputError('fewer than three radios can only run with fading = "imposed"')
    elif plan.h_sd or plan.h_rd_hat or plan.sd_quantiles or plan.scenario.csi_model == "paper":
        raise InputError(
            '--h-sd, --h-rd-hat and csi_model = "paper" choose the channel, so they need fading = "imposed"'
        )


def fading_links(bench: Bench) -> list[str]:
    """The links whose gains imposed fading relies on. R's link to itself is one only if R is alone."""
    return [link for link in bench.link_names if link != "rr" or radio_link(bench) == "rr"]


def _delay(plan: RunPlan, bench: Bench) -> dict[str, Any]:
    scenario, default = plan.scenario, Scenario()
    least = least_delay_codewords(bench, Phy(plan).codec.symbols)
    if scenario.relay_delay_codewords >= least:
        return {}
    advice = f"this bench's latency needs a relay_delay_codewords of {least} or more"
    if scenario.relay_delay_codewords != default.relay_delay_codewords:
        raise InputError(f"relay_delay_codewords = {scenario.relay_delay_codewords}: {advice}")
    codewords = scenario.codewords_per_slot
    if codewords == default.codewords_per_slot or plan.waveform != "coded":
        codewords = least + default.codewords_per_slot - default.relay_delay_codewords  # the same overlap
    changes = {"relay_delay_codewords": least, "codewords_per_slot": codewords}
    try:
        scenario.with_values(**changes)
    except InputError as error:
        raise InputError(f"{advice}, but {error}") from None
    return changes


def _natural_powers(scenario: Scenario, bench: Bench) -> dict[str, Any]:
    changes = {}
    low, high = _NATURAL_DBFS
    for role, power_w in zip(TRANSMITTERS, (scenario.source_power_w, scenario.relay_power_w), strict=True):
        key, offset_db = f"{role}_power_dbm", bench.nodes[role].tx_offset_db
        if low <= w_to_dbm(power_w) - offset_db <= high:
            continue
        if getattr(scenario, key) != getattr(Scenario(), key):
            raise InputError(
                f"{key} = {getattr(scenario, key):g}: as set, the {role}'s radio sends from "
                f"{low + offset_db:.1f} to {high + offset_db:.1f} dBm; "
                f"change {role}.tx_gain_db or its attenuator"
            )
        changes[key] = round(DRIVE_DBFS + offset_db, 2)
    return changes


def survey_plan(plan: RunPlan) -> RunPlan:
    """A few slots in which both transmit, from whose marks the receivers measure a natural bench."""
    scenario = plan.scenario.with_values(warden=PAPERS_WARDEN, warden_samples=None)
    settings = {"kind": "warden", "waveform": plan.waveform, "batch_slots": 1, "batches_ahead": 1}
    survey = {"scenario": scenario, "slots": SURVEY_SLOTS, "covert_file": plan.covert_file, **settings}
    return with_new_nonce(RunPlan.checked(survey))


def link_gains_db(bench: Bench, measured: Measured) -> dict[str, float]:
    """From antenna to antenna, for each link whose marks were heard."""
    gains = {}
    for link, ends in LINK_ENDS.items():
        if (gain_db := measured.get(ends.receiver, {}).get(f"{link}_dbfs")) is not None:
            gains[link] = round(bench.antenna_gain_db(link, gain_db), 3)
    return gains


def with_measured_channel(plan: RunPlan, bench: Bench, measured: Measured) -> tuple[RunPlan, list[str]]:
    """With natural fading the bench is the channel, so the scenario takes its gains, and its real noise.

    The nodes start from these. How each link fades is fitted afterwards, to the run's own slots.
    """
    gains = link_gains_db(bench, measured)
    changes: dict[str, Any] = {f"gain_{link}_db": gains.get(link, _UNHEARD_DB) for link in LINK_ENDS}
    found, notices = dict(changes), []
    for role in RECEIVERS:
        if "noise_dbfs" not in measured.get(role, {}):
            raise InputError(
                f"the {role} heard no burst whole and unclipped; check its rx_gain_db and cables"
            )
        in_band_dbfs = measured[role]["noise_dbfs"] - ratio_to_db(bench.samples_per_symbol)
        key = f"{role}_noise_dbm"
        found[key] = round(float(in_band_dbfs) + bench.nodes[role].rx_offset_db, 3)
        if plan.scenario.noise_floor == "real":
            changes[key] = found[key]
        elif found[key] > (wanted_dbm := getattr(plan.scenario, key)):
            changes[key] = found[key]
            notices.append(f"The {role}'s own noise is above {key} = {wanted_dbm:g}, so none is added there.")
    listed = ", ".join(f"{key} = {value:.1f}" for key, value in found.items())
    scenario = plan.scenario.with_values(fading=NO_FADING, si_residual=1.0, **changes)
    notice = f"{SURVEYED} {SURVEY_SLOTS} slots before the run measured {listed}."
    return plan.with_values(scenario=scenario), [notice, *notices]


def level_notices(bench: Bench, measured: Measured) -> list[str]:
    """One for each link that measured unlike the gain by which its fading is imposed."""
    if bench.fading != "imposed":  # a natural channel is free to move
        return []
    notices = []
    for link, gain_db in link_gains_db(bench, measured).items():
        assumed_db = bench.link_gain_db(link) if link in fading_links(bench) else None
        if assumed_db is not None and abs(gain_db - assumed_db) > _LEVEL_TOLERANCE_DB:
            notices.append(
                f"The {link.upper()} link measured {gain_db:.1f} dB, where {assumed_db:.1f} dB was assumed: "
                "the imposed fading is off by as much; calibrate the bench."
            )
    return notices
