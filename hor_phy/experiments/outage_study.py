"""One point of a sweep whose figure is an outage or `p_ready`."""

from typing import Any

from hor_phy.experiments.points import Point, Result, Row, cells, figure_columns
from hor_phy.parameters.scenario import Scenario
from hor_phy.statistics.shares import Z_95, Estimate
from hor_phy.theory.baselines import BASELINES, predict_baselines
from hor_phy.theory.code_curve import CodeCurve
from hor_phy.theory.estimation import measure_outage
from hor_phy.theory.outage import predict_outage, with_required_snr

FIGURES = ("top", "top_receiver", "slot_error_rate", "p_ready")
COLUMNS = (
    *figure_columns(*FIGURES),
    "top_no_relay",
    "slot_error_rate_no_relay",
    *BASELINES,
    "prediction",
    "weighted",
    "too_short",
)


def with_real_code(scenario: Scenario) -> Scenario:
    """The scenario whose `top_receiver` is near this one's slot error rate, and smooth enough to optimise."""
    from hor_phy.dsp.codec import codec_for
    from hor_phy.dsp.gap import required_snr

    codec = codec_for(scenario.target_rate, scenario.codeword_bits, scenario.decoder_iterations)
    return with_required_snr(scenario, required_snr(codec, scenario.codewords_per_slot))


def code_curve(scenario: Scenario) -> CodeCurve:
    from hor_phy.dsp.codec import codec_for
    from hor_phy.dsp.error_curve import measure_curve
    from hor_phy.dsp.gap import required_snr

    codec = codec_for(scenario.target_rate, scenario.codeword_bits, scenario.decoder_iterations)
    return measure_curve(codec, scenario.codewords_per_slot, required_snr(codec, scenario.codewords_per_slot))


def check(point: Point) -> None:
    if point.figure == "slot_error_rate":
        with_real_code(point.scenario)


def evaluate(point: Point) -> Result:
    if point.engine == "theory":
        return Result([_predict(point, point.scenario)])
    sampler = make_sampler(point, point.scenario)
    if point.engine == "flowgraph":
        measured = _measure(point, point.scenario, sampler, point.figure)
        return Result([_predict(point, sampler.scenario) | measured], notices=sampler.notices)
    row = _predict(point, point.scenario)
    if point.figure != "slot_error_rate":
        return Result([row | _measure(point, point.scenario, sampler, point.figure)])

    # Without waveforms, the real code takes a second simulation.
    from hor_phy.theory.slot_errors import CodedSimulation  # Numba is slow to import

    with_code = CodedSimulation(point.scenario, code_curve(point.scenario), point.seed)
    coded = _measure(point, point.scenario, with_code, "top_receiver")
    row |= _measure(point, point.scenario, sampler, "top_receiver")
    row |= {name: value for name, value in coded.items() if name not in figure_columns(*FIGURES)}
    return Result(
        [row | {f"slot_error_rate{end}": coded[f"top_receiver{end}"] for end in ("", "_low", "_high")}]
    )


def _predict(point: Point, scenario: Scenario) -> Row:
    outage = predict_outage(scenario)
    row: Row = {"top_no_relay": outage.top_no_relay, "prediction": outage.method}
    row |= predict_baselines(scenario).outages
    predicted = {
        name: (getattr(outage, name), outage.stderr.get(name)) for name in ("top", "top_receiver", "p_ready")
    }
    if point.figure == "slot_error_rate" or point.engine == "flowgraph":
        from hor_phy.theory.slot_errors import predict_coded_errors  # Numba is slow to import

        errors = predict_coded_errors(scenario, code_curve(scenario)).overall
        predicted["slot_error_rate"] = (errors.value, errors.stderr)
        row["slot_error_rate_no_relay"] = errors.without_relay
    for figure, (value, stderr) in predicted.items():
        row[figure] = row[f"{figure}_predicted"] = value
        if stderr is not None:
            row |= cells(figure, Estimate.around(value, Z_95 * stderr, Z_95 * stderr))
    return row


def make_sampler(point: Point, scenario: Scenario) -> Any:
    if point.engine == "flowgraph":
        from hor_phy.experiments.flowgraph import FlowgraphSampler

        return FlowgraphSampler(point)
    from hor_phy.theory.simulation import GainSimulation

    return GainSimulation(scenario, point.seed, keep_levels=point.figure == "battery")


def _measure(point: Point, scenario: Scenario, sampler: Any, figure: str) -> Row:
    weighting = "never" if figure == "p_ready" else point.sampling.weighting
    measured = measure_outage(scenario, sampler, point.stopping_rule(figure), weighting)
    row: Row = {
        "weighted": measured.weighted,
        "slots": measured.slots,
        "invalid_slots": measured.invalid_slots,
        "errors": measured.errors[figure],
        "stopped_by": measured.stopped_by,
        "too_short": measured.battery.is_too_short(lambda: predict_outage(scenario).p_ready),
    }
    for name in measured.estimates.keys() & set(FIGURES):
        row |= cells(name, measured.estimates[name])
    return row
