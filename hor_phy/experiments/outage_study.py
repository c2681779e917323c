"""One point of a sweep whose figure is an outage or `p_ready`."""

from typing import Any

from hor_phy.experiments.points import Point, Result, Row, cells, figure_columns
from hor_phy.scenario import Scenario
from hor_phy.theory.baselines import BASELINES, predict_baselines
from hor_phy.theory.estimation import measure_outage
from hor_phy.theory.outage import predict_outage, with_required_snr
from hor_phy.theory.tally import Z_95, Estimate

FIGURES = ("top", "top_receiver", "slot_error_rate", "p_ready")
COLUMNS = (
    *figure_columns(*FIGURES),
    "top_no_relay",
    "slot_error_rate_no_relay",
    *BASELINES,
    "prediction",
    "weighted",
)


def with_real_code(scenario: Scenario) -> Scenario:
    """The scenario whose `top_receiver` predicts this one's slot error rate, by the code's measured SNR."""
    from hor_phy.dsp.codec import codec_for
    from hor_phy.dsp.gap import required_snr

    codec = codec_for(scenario.target_rate, scenario.codeword_bits, scenario.decoder_iterations)
    return with_required_snr(scenario, required_snr(codec, scenario.codewords_per_slot))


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

    # Without waveforms, the real code is the receiver's rule at the code's SNR: a second simulation.
    scenario = with_real_code(point.scenario)
    coded = _measure(point, scenario, make_sampler(point, scenario), "top_receiver")
    row |= _measure(point, point.scenario, sampler, "top_receiver")
    row |= {name: value for name, value in coded.items() if name not in figure_columns(*FIGURES)}
    return Result(
        [row | {f"slot_error_rate{end}": coded[f"top_receiver{end}"] for end in ("", "_low", "_high")}]
    )


def _predict(point: Point, scenario: Scenario) -> Row:
    outage = predict_outage(scenario)
    row: Row = {"top_no_relay": outage.top_no_relay, "prediction": outage.method}
    row |= predict_baselines(scenario).outages
    sources = {figure: (outage, figure) for figure in ("top", "top_receiver", "p_ready")}
    if point.figure == "slot_error_rate" or point.engine == "flowgraph":
        coded = predict_outage(with_real_code(scenario))
        sources["slot_error_rate"] = (coded, "top_receiver")
        row["slot_error_rate_no_relay"] = coded.top_no_relay
    for figure, (source, name) in sources.items():
        row[figure] = row[f"{figure}_predicted"] = value = getattr(source, name)
        if name in source.stderr:
            reach = Z_95 * source.stderr[name]
            row |= cells(figure, Estimate.around(value, reach, reach))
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
        "invalid_slots": getattr(sampler, "invalid_slots", 0),
        "errors": measured.errors[figure],
        "stopped_by": measured.stopped_by,
    }
    for name in measured.estimates.keys() & set(FIGURES):
        row |= cells(name, measured.estimates[name])
    return row
