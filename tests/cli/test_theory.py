import json
import os

import pytest


def test_json_has_every_figure_and_needs_no_slow_import(hor):
    done = hor(
        "theory", "--set", "si_residual=1", "--json", env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}
    )
    outage = json.loads(done.stdout)
    assert outage["top"] == pytest.approx(0.02362292204, rel=1e-6)
    assert {"q_sd", "p_ready", "top_fs", "top_peh", "top_no_relay", "top_receiver"} < set(outage)
    assert len(outage["stationary"]) == 26
    assert "numpy" in done.stderr
    assert not any(name in done.stderr for name in ("numba", "scipy", "gnuradio", "matplotlib"))


def test_a_simulated_prediction_says_so(hor_in_process):
    assert "gain-level simulation" in hor_in_process("theory", "--set", "battery_levels=inf").stdout
