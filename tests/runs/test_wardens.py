"""Warden runs through GNU Radio."""

import itertools

import numpy as np
import pytest

from hor_phy.analysis.summary import analyse
from hor_phy.api import Run
from hor_phy.basics.errors import InputError
from hor_phy.parameters.plan import CovertFile
from hor_phy.parameters.scenario import Scenario
from hor_phy.report.validation import _error_curves, _roc
from hor_phy.runs.run import run_plan
from hor_phy.wardens import WARDENS, warden_plan

EXAMPLE = {"h_sd": -0.001 - 0.0027j, "h_rd_hat": 0.0261 + 0.0526j}
DECODABLE = Scenario(distance_sr_m=2, distance_rd_m=3, si_residual=0.01)


@pytest.fixture
def measure(tmp_path):
    names = itertools.count()

    def summary(scenario, trials, with_validation=False, **options):
        plan = warden_plan(scenario, trials, seed=1, **options)
        return analyse(run_plan(plan, tmp_path / str(next(names))), with_validation).summary

    return summary


def near(summary, expected):
    return abs(summary["p_e"]["measured"] - expected) <= 4 * summary["details"]["p_e"]["stderr"]


@pytest.mark.parametrize(
    "trials", [2500, pytest.param(50_000, marks=[pytest.mark.acceptance, pytest.mark.long_run])]
)
@pytest.mark.parametrize("waveform", ["gaussian", pytest.param("qpsk", marks=pytest.mark.acceptance)])
@pytest.mark.parametrize(("csi_model", "p_e"), [("paper", 0.569), ("coherent", 0.888)])
def test_the_papers_example(measure, csi_model, p_e, waveform, trials):
    summary = measure(
        Scenario(csi_model=csi_model),
        trials,
        with_validation=True,
        samples=1000,
        waveform=waveform,
        **EXAMPLE,
    )
    print(summary["p_e"], summary["validation"]["band_used"], summary["wardens"]["pilot"])
    if waveform == "gaussian":
        assert summary["p_e"]["predicted"] == pytest.approx(p_e, abs=1e-3)
    assert near(summary, summary["p_e"]["predicted"])
    assert summary["validation"]["within_band"]
    other = "coherent" if csi_model == "paper" else "paper"
    assert f"disagree with the model for csi_model = {other}" in summary["validation"]["verdict"]
    assert summary["details"]["p_e"]["trials"] == 2 * trials
    assert summary["top"] == dict.fromkeys(("measured", "low", "high", "predicted"))


@pytest.mark.acceptance
def test_p_e_rises_with_the_csi_error(measure):
    figures = [measure(Scenario(csi_error=beta), 1000, **EXAMPLE)["p_e"] for beta in (0.002, 0.03, 0.5)]
    assert all(lower["high"] < higher["low"] for lower, higher in itertools.pairwise(figures))


@pytest.mark.acceptance
def test_the_source_power_stops_mattering_as_n_grows(measure):
    def p_e(samples, power_dbm):
        scenario = Scenario(csi_error=0.01, source_power_dbm=power_dbm)
        return measure(scenario, 400, samples=samples, **EXAMPLE)

    assert p_e(100, 0)["p_e"]["low"] > p_e(100, -20)["p_e"]["high"]
    # 0.390 is the limit for endless samples.
    assert near(p_e(30_000, 0), 0.390)
    assert near(p_e(30_000, -20), 0.390)


def test_without_an_overlay_every_warden_is_blind(measure):
    wardens = measure(DECODABLE.with_values(covert_ratio=0), 600, waveform="coded")["wardens"]
    for warden in wardens.values():
        assert abs(warden["measured"] - 1) < 3 * warden["stderr"]


def test_wardens_that_learn_or_decode_beat_the_papers(measure):
    wardens = measure(DECODABLE, 600, waveform="coded")["wardens"]
    assert wardens["radiometer"]["verdict"] == wardens["pilot"]["verdict"] == "agrees"
    assert wardens["radiometer"]["low"] > 0.8
    assert wardens["pilot"]["high"] < 0.2
    assert wardens["pilot"]["effective_csi_error"] < 0.001
    assert wardens["cancelling"]["high"] < 0.2
    assert 0.85 < wardens["cancelling"]["decoded_share"] < 1


def test_a_cancelling_warden_that_decodes_nothing_is_the_radiometer(measure):
    wardens = measure(Scenario(distance_sr_m=500), 100, waveform="coded", h_sd=0j)["wardens"]
    assert wardens["cancelling"]["decoded_share"] == 0
    assert wardens["cancelling"]["measured"] == wardens["radiometer"]["measured"]


@pytest.mark.acceptance
def test_a_false_alarm_rate_holds_under_an_uncertain_noise_level(tmp_path):
    scenario = Scenario(csi_error=0.001, noise_uncertainty_db=2, false_alarm_rate=0.1)
    analysis = analyse(run_plan(warden_plan(scenario, 1000, seed=1, **EXAMPLE), tmp_path))
    low, high = analysis.figures["p_e"].measured.false_alarms.interval(0.999)
    assert low < 0.1 < high
    assert analysis.summary["validation"]["within_band"]


def test_the_covert_file_arrives_with_the_key_and_not_without(tmp_path):
    content = np.random.default_rng(1).bytes(3000)
    for name, receiver_key in (("with", "open sesame"), ("without", "open barley")):
        file = CovertFile.of(content, "open sesame", receiver_key)
        folder = run_plan(warden_plan(Scenario(), 120, seed=1, covert_file=file), tmp_path / name)
        covert = analyse(folder, with_validation=False).summary["covert"]
        assert covert["received_intact"] == (name == "with")
        assert (covert["bits_per_overlay_slot"]["measured"] > 0) == (name == "with")
    assert (tmp_path / "with" / "covert_received.bin").read_bytes() == content
    assert not (tmp_path / "without" / "covert_received.bin").exists()


def test_impossible_warden_runs_are_refused_before_anything_is_written(tmp_path):
    with pytest.raises(InputError, match="needs --waveform coded"):
        warden_plan(Scenario(warden="cancelling"), 10, waveform="qpsk")
    with pytest.raises(InputError, match="overlap in only 2916"):
        run_plan(warden_plan(Scenario(), 10, waveform="coded", samples=5000), tmp_path / "run")
    with pytest.raises(InputError, match="covert_spreading = 13"):
        file = CovertFile.of(b"", "key")
        run_plan(warden_plan(Scenario(covert_spreading=13), 10, covert_file=file), tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_a_strong_source_does_not_hide_the_overlay_from_the_cancelling_warden(measure):
    scenario = Scenario(snr_threshold=1e5, source_power_dbm=10)
    assert measure(scenario, 200, waveform="coded")["wardens"]["cancelling"]["high"] < 0.35


def test_no_prediction_is_given_where_16qam_breaks_the_model(measure):
    summary = measure(
        Scenario(target_rate=2, csi_error=0), 100, with_validation=True, waveform="coded", **EXAMPLE
    )
    assert summary["p_e"]["predicted"] is summary["validation"]["within_band"] is None
    assert "16-QAM" in summary["notices"][0]


def test_packets_that_share_a_fade_do_not_count_as_independent(measure):
    scenario = Scenario(covert_spreading=1, distance_rc_m=1)
    errors = measure(scenario, 60, covert_file=CovertFile.of(b"x", "key"))["covert"]["packet_error_rate"]
    assert errors["high"] - errors["low"] > 0.15  # 720 independent packets would give 0.07


def test_the_plots_are_uncluttered_and_the_roc_has_every_warden(tmp_path):
    figures = Run(run_plan(warden_plan(Scenario(), 100, waveform="coded"), tmp_path)).plot()
    assert len(figures["histograms"].legends[0].get_texts()) == 4
    bands = [band for axes in figures["errors"].axes for band in axes.collections]
    assert [band.get_paths()[0].vertices[:, 1].max() for band in bands] == [1, 1, 1]
    curves = {line.get_label(): line.get_xydata() for line in figures["roc"].axes[1].lines}
    least_p_e = {name: np.min(curves[name][:, 0] + 1 - curves[name][:, 1]) for name in WARDENS}
    assert least_p_e["combined"] < least_p_e["pilot"] < 0.6 < least_p_e["radiometer"]


def test_the_plots_markers_show_the_errors_of_the_table(tmp_path):
    validation = analyse(run_plan(warden_plan(Scenario(), 200), tmp_path)).validation
    due = {f"{each['name']} τ": each["measured"] for each in validation.summary()["thresholds"]}
    on_roc, on_curves = (
        {line.get_label(): line.get_xydata()[-1] for line in axes.lines}
        for axes in (_roc(validation, {}, 1).axes[0], _error_curves(validation).axes[2])
    )
    assert {name: on_roc[name][0] + 1 - on_roc[name][1] for name in due} == pytest.approx(due)
    assert {name: on_curves[name][1] for name in due} == pytest.approx(due)
