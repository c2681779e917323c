"""Python gives what the commands give. Runs and replays are in tests/plugins, and the manual's examples."""

import json

import numpy as np
import pytest
from typer.testing import CliRunner

import hor_phy
from hor_phy.cli.main import build_app


def printed(*words):
    return json.loads(CliRunner().invoke(build_app(), [*map(str, words), "--json"]).stdout)


def test_the_threshold_is_the_commands():
    scenario = hor_phy.Scenario(csi_model="paper")
    predicted = hor_phy.predict_threshold(
        scenario, h_sd=-0.001 - 0.0027j, h_rd_hat=0.0261 + 0.0526j, samples=1000
    )
    flags = ("--h-sd=-0.001-0.0027j", "--h-rd-hat=0.0261+0.0526j", "--samples", 1000)
    assert predicted == printed("threshold", "--set", "csi_model=paper", *flags)
    assert predicted["p_e"] == pytest.approx(0.569, abs=0.002)


def test_the_radiometer_reads_an_array_as_it_reads_a_file(tmp_path):
    samples = np.random.default_rng(0).normal(0, 0.01, 600_000).view(complex).astype(np.complex64)[::2]
    samples[5000:7000] *= 2
    samples.tofile(file := tmp_path / "samples.cf32")
    summary = printed("radiometer", file, "--window", 500, "--threshold-dbfs", -34)
    assert hor_phy.run_radiometer(file, window=500, threshold_dbfs=-34).summary == summary
    found = hor_phy.run_radiometer(samples, window=500, threshold_dbfs=-34)
    assert found.summary | {key: summary[key] for key in ("file", "container")} == summary
    columns, powers = found.columns(), np.mean(np.abs(samples.reshape(-1, 500)) ** 2, axis=1)
    np.testing.assert_allclose(columns["power_dbfs"], 10 * np.log10(powers), atol=1e-4)
    assert columns["first_sample"][columns["detected"]].tolist() == [5000, 5500, 6000, 6500]


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: hor_phy.run_radiometer(np.zeros((4, 2000), complex)), "expected a vector"),
        (lambda: hor_phy.run_radiometer(np.ones(10, complex), window=0), "window = 0"),
        (lambda: hor_phy.run_radiometer(np.full(2000, np.nan + 0j)), "NaN|finite"),
        (lambda: hor_phy.run(record="wav"), "record = 'wav'"),
        (lambda: hor_phy.run_warden(trials=0), "trials = 0"),
        (lambda: hor_phy.predict_threshold(samples=0.5), "samples = 0.5"),
    ],
)
def test_bad_arguments_are_named(call, cause):
    with pytest.raises(hor_phy.InputError, match=cause):
        call()


def test_a_recording_of_the_first_format_gives_its_slots(stored_run):
    run = hor_phy.load_run(stored_run)
    log = run.columns("case", "t_w")
    powers = [np.mean(np.abs(slot.overlap) ** 2) for slot in run.recorded_slots()]
    assert len(powers) > 0
    np.testing.assert_allclose(powers, log["t_w"][log["case"] == "relayed"], rtol=1e-3)
