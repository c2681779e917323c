"""One point of a sweep whose figure is an outage or `p_ready`."""

from dataclasses import replace

from hor_phy.experiments.points import Point
from hor_phy.experiments.rows import Effort, Result, Row, figure_columns
from hor_phy.parameters.scenario import Scenario
from hor_phy.statistics.shares import Z_95, Estimate
from hor_phy.theory.baselines import BASELINES, predict_baselines
from hor_phy.theory.code_curve import CodeCurve
from hor_phy.theory.estimation import Sampler, measure_outage
from hor_phy.theory.outage import predict_outage, with_required_snr
from hor_phy.theory.sounding import predict_sounded

FIGURES = ("top", "top_receiver", "slot_error_rate", "p_ready")
COLUMNS = (
    *figure_columns(*FIGURES),
    "top_no_relay",
    "slot_error_rate_no_relay",
    *BASELINES,
    "prediction",
    "weighted",
    "too_short",
    "top_sounded",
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
    sampler = make_sampler(point)
    if point.engine == "montecarlo" and point.figure == "slot_error_rate":
        from hor_phy.theory.slot_errors import CodedSimulation  # Numba is slow to import

        # Without waveforms, the real code takes a second simulation.
        with_code = CodedSimulation(point.scenario, code_curve(point.scenario), point.seed)
        coded, effort = _measure(point, with_code, "top_receiver")
        estimates, _ = _measure(point, sampler, "top_receiver")
        estimates["slot_error_rate"] = coded["top_receiver"]
    else:
        estimates, effort = _measure(point, sampler, point.figure)
    row = _predict(point, sampler.scenario)
    return Result([replace(row, estimates=row.estimates | estimates, effort=effort)], notices=sampler.notices)


def predictions_beside(scenario: Scenario) -> dict[str, float]:
    """Those to set beside `top_receiver`, which no engine measures."""
    return predict_baselines(scenario).outages | {"top_sounded": predict_sounded(scenario).value}


def _predict(point: Point, scenario: Scenario) -> Row:
    outage = predict_outage(scenario)
    predicted = {"top": outage.top, "top_receiver": outage.top_receiver, "p_ready": outage.p_ready}
    extras = {"top_no_relay": outage.top_no_relay, "prediction": outage.method}
    extras |= predictions_beside(scenario)
    stderr = dict(outage.stderr)
    if point.figure == "slot_error_rate" or point.engine == "flowgraph":
        from hor_phy.theory.slot_errors import predict_coded_errors  # Numba is slow to import

        errors = predict_coded_errors(scenario, code_curve(scenario)).overall
        predicted["slot_error_rate"], stderr["slot_error_rate"] = errors.value, errors.stderr
        extras["slot_error_rate_no_relay"] = errors.without_relay
    reaches = {name: Z_95 * stderr[name] for name in predicted if name in stderr}
    estimates = {name: Estimate.around(predicted[name], reach, reach) for name, reach in reaches.items()}
    return Row(predicted, estimates, extras)


def make_sampler(point: Point) -> Sampler:
    if point.engine == "flowgraph":
        from hor_phy.experiments.flowgraph import FlowgraphSampler

        return FlowgraphSampler(point)
    from hor_phy.theory.simulation import GainSimulation

    return GainSimulation(point.scenario, point.seed, keep_levels=point.figure == "battery")


def _measure(point: Point, sampler: Sampler, figure: str) -> tuple[dict[str, Estimate], Effort]:
    weighting = "never" if figure == "p_ready" else point.sampling.weighting
    measured = measure_outage(point.scenario, sampler, point.stopping_rule(figure), weighting)
    effort = Effort(
        measured.slots,
        measured.invalid_slots,
        measured.stopped_by,
        errors=measured.errors[figure],
        weighted=measured.weighted,
        too_short=measured.battery.is_too_short(lambda: predict_outage(point.scenario).p_ready),
    )
    return {name: each for name, each in measured.estimates.items() if name in FIGURES}, effort
