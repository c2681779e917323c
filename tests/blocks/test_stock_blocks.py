"""GNU Radio's own blocks inside the link, wired as Companion would wire them."""

import json

import numpy as np
import pytest
from gnuradio import blocks, channels, gr
from gnuradio import filter as filters

from hor_phy import companion as hor
from hor_phy.api import Run
from hor_phy.basics.errors import HorError, InputError
from hor_phy.blocks import wiring
from hor_phy.runs.resume import resume_run, stopped_run
from hor_phy.runs.stages.supervise import supervise

OFTEN_RELAYED = {"source_power_dbm": -20, "distance_sr_m": 1.5, "noise_uncertainty_db": 1}
STREAMS = {
    "from S": ("source", 0, "air", 0),
    "from R": ("relay", 0, "air", 1),
    "at R": ("air", 0, "relay", 0),
    "at D": ("air", 1, "destination", 0),
}
CONTROLS = [("destination", "source"), ("source", "relay"), ("relay", "source")]


def wired(out, inserted=None, controls=CONTROLS, noise_at_receivers=False, slots=40, **options):
    run = hor.open_run(changes=OFTEN_RELAYED, slots=slots, seed=1, out=str(out), **options)
    session, graph = run.session, gr.top_block()
    nodes = {
        "source": hor.SourceBlock(session),
        "relay": hor.RelayBlock(session),
        "destination": hor.DestinationBlock(session),
        "air": hor.AirBlock(session, noise_at_receivers),
    }
    for name, (sender, output, receiver, port) in STREAMS.items():
        graph.connect((nodes[sender], output), *(inserted or {}).get(name, ()), (nodes[receiver], port))
    if session.plan.covert_file:
        graph.connect((nodes["air"], 2), blocks.null_sink(gr.sizeof_gr_complex))
    for sender, reader in controls:
        graph.msg_connect(nodes[sender], "control_out", nodes[reader], "control_in")
    supervise(graph, session)
    run.close()
    return Run(run.folder)


def channel_model(gain=1.0, **options):
    return [channels.channel_model(0, 0, 1, [gain], **options)]


def changes_noted(run):
    return [notice for notice in run.summary["notices"] if "for the unchanged flowgraph" in notice]


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return wired(tmp_path_factory.mktemp("plain") / "run")


@pytest.fixture
def impatient(plain, monkeypatch):
    monkeypatch.setattr(wiring, "_PATIENCE_S", 1.0)


@pytest.mark.acceptance
def test_guards_late_noise_and_a_copying_block_change_nothing(plain, tmp_path):
    copy = {"at D": [blocks.copy(gr.sizeof_gr_complex)]}
    run = wired(tmp_path / "run", copy, noise_at_receivers=True, guard_samples=64)
    assert plain.summary["relayed_slots"] > 3
    assert (run.path / "slots.csv").read_bytes() == (plain.path / "slots.csv").read_bytes()
    assert not changes_noted(run)


def test_with_guards_channel_models_and_delays_work_in_every_connection(plain, tmp_path):
    # The Channel Model moves the signal three samples ahead of its tags; the filter, twenty behind.
    inserted = {name: channel_model() for name in STREAMS}
    inserted["at R"].append(filters.fir_filter_ccf(1, [0] * 20 + [1]))
    inserted["from S"].append(blocks.delay(gr.sizeof_gr_complex, 9))
    ours, theirs = wired(tmp_path / "run", inserted, guard_samples=64).columns(), plain.columns()
    for name in ("slot_error", "snr_sd_db", "sinr_relay_db", "sinr_rd_db"):
        np.testing.assert_allclose(ours[name], theirs[name], atol=0.01)


@pytest.mark.parametrize(("noise_at_receivers", "loss_db"), [(True, 6.02), (False, 0.0)])
def test_an_attenuator_lowers_the_snr_only_before_the_noise(plain, tmp_path, noise_at_receivers, loss_db):
    options = {"noise_at_receivers": noise_at_receivers, "guard_samples": 64}
    run = wired(tmp_path / "run", {"at D": channel_model(0.5)}, **options)
    assert np.median(plain.columns()["snr_sd_db"] - run.columns()["snr_sd_db"]) == pytest.approx(
        loss_db, abs=0.3
    )
    (notice,) = changes_noted(run)
    assert 'from HOR Air "at D" to D' in notice
    assert ("noise too" in notice) != noise_at_receivers
    assert notice in json.loads((run.path / "run.json").read_text())["notices"]
    with pytest.raises(InputError, match="the flowgraph is"), stopped_run(run.path, 50) as stopped:
        resume_run(stopped)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (
            lambda: {"inserted": {"at D": channel_model()}},
            'Air "at D" to D: .* holds back the last 8 samples',
        ),
        (lambda: {"inserted": {"at R": channel_model(block_tags=True)}}, "to R: .* drops tags"),
        (
            lambda: {"inserted": {"at D": [blocks.keep_one_in_n(8, 2)]}, "guard_samples": 64},
            "to D: .*(drops|holds back)",
        ),
        (lambda: {"inserted": {"at D": [blocks.repeat(8, 2)]}, "guard_samples": 64}, "to D: .* adds samples"),
        (lambda: {"controls": CONTROLS[:2]}, "control_out of R to control_in of S"),
        (lambda: {"covert_file": __file__, "covert_key": "key"}, "no HOR Covert Receiver"),
    ],
)
def test_a_flowgraph_that_cannot_work_names_the_connection_and_the_cause(impatient, tmp_path, options, cause):
    with pytest.raises(HorError, match=cause):
        wired(tmp_path / "run", slots=5000, **options())
    assert json.loads((tmp_path / "run" / "status.json").read_text())["slots"] < 1000
