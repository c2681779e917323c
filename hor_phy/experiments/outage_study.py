"""One point of a sweep whose figure is an outage or `p_ready`."""

from typing import Any

from hor_phy.experiments.points import Point, Result, Row, cells, figure_columns
from hor_phy.scenario import Scenario
from hor_phy.theory.estimation import measure_outage
from hor_phy.theory.outage import predict_outage, with_required_snr
from hor_phy.theory.tally import Z_95, Estimate

FIGURES = ("top", "top_receiver", "slot_error_rate", "p_ready")
COLUMNS = (*figure_columns(*FIGURES), "top_no_relay", "slot_error_rate_no_relay", "prediction", "weighted")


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
    outage = predict_outage(point.scenario)
    row: Row = {"top_no_relay": outage.top_no_relay, "prediction": outage.method}
    sources = {figure: (outage, figure) for figure in ("top", "top_receiver", "p_ready")}
    if point.figure == "slot_error_rate" or point.engine == "flowgraph":
        coded = predict_outage(with_real_code(point.scenario))
        sources["slot_error_rate"] = (coded, "top_receiver")
        row["slot_error_rate_no_relay"] = coded.top_no_relay
    for figure, (source, name) in sources.items():
        row[figure] = row[f"{figure}_predicted"] = value = getattr(source, name)
        if name in source.stderr:
            row |= cells(
                figure, Estimate.around(value, Z_95 * source.stderr[name], Z_95 * source.stderr[name])
            )
    if point.engine == "theory":
        return Result([row])
    if point.engine == "montecarlo" and point.figure == "slot_error_rate":
        coded_row = _measure(point, with_real_code(point.scenario), "top_receiver")
        renamed = zip(figure_columns("top_receiver")[:3], figure_columns("slot_error_rate"), strict=False)
        counts = {name: value for name, value in coded_row.items() if name not in figure_columns(*FIGURES)}
        row |= _measure(point, point.scenario, "top_receiver") | counts
        return Result([row | {new: coded_row[old] for old, new in renamed}])
    return Result([row | _measure(point, point.scenario, point.figure)])


def make_sampler(point: Point, scenario: Scenario) -> Any:
    if point.engine == "flowgraph":
        from hor_phy.experiments.flowgraph import FlowgraphSampler

        return FlowgraphSampler(point)
    from hor_phy.theory.simulation import GainSimulation

    return GainSimulation(scenario, point.seed, keep_levels=point.figure == "battery")


def _measure(point: Point, scenario: Scenario, figure: str) -> Row:
    sampler = make_sampler(point, scenario)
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
