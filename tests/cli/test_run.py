import csv
import json
import resource
import signal
import subprocess
import time

import pytest

FIGURES = ("top", "top_receiver", "slot_error_rate", "p_ready", "p_e")


def test_a_run_writes_its_folder_and_report_rebuilds_it(hor, hor_in_process, tmp_path):
    secret = tmp_path / "secret"
    secret.write_bytes(b"meet at dawn")
    out = tmp_path / "<b>run"
    summary = hor.json("run", "--slots", 1500, "--out", out, "--covert-file", secret, "--covert-key", "k")
    assert summary == json.loads((out / "summary.json").read_text())
    assert (summary["slots"], summary["invalid_slots"], summary["complete"]) == (1500, 0, True)
    assert all(set(summary[name]) == {"measured", "low", "high", "predicted"} for name in FIGURES)
    assert summary["details"]["top"]["without_relay"]["predicted"] == pytest.approx(0.0332, abs=1e-4)
    assert (out / "covert_received.bin").read_bytes() == b"meet at dawn"
    with (out / "slots.csv").open() as file:
        assert [int(row["slot"]) for row in csv.DictReader(file)] == list(range(1500))
    page = (out / "report.html").read_text()
    assert page.count("data:image/png") == len(list(out.glob("plots/*.pdf"))) == 5
    assert "<b>run" not in page

    (out / "summary.json").unlink()
    assert hor_in_process.json("report", out) == summary
    assert "nothing is overwritten" in hor_in_process("run", "--slots", 1, "--out", out, status=2).stderr


@pytest.mark.acceptance
def test_a_warden_run_uses_the_threshold_of_hor_threshold(hor_in_process, tmp_path):
    example = ("--h-sd=-0.001-0.0027j", "--h-rd-hat=0.0261+0.0526j", "--samples", 200)
    summary = hor_in_process.json(
        "warden", *example, "--trials", 300, "--waveform", "qpsk", "--out", tmp_path
    )
    thresholds = {each["name"]: each for each in summary["validation"]["thresholds"]}
    assert list(thresholds) == ["model's best", "paper's", "empirical best"]
    assert thresholds["model's best"]["tau"] == pytest.approx(
        hor_in_process.json("threshold", *example)["tau_w"], rel=1e-6
    )
    assert thresholds["model's best"]["measured"] == summary["p_e"]["measured"]
    assert {path.stem for path in tmp_path.glob("plots/*.png")} == {"histograms", "errors", "roc", "wardens"}


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("run", "--set", "power_splt=0.1"), "did you mean 'power_split'"),
        (("run", "--set", "csi_model=paper"), "csi_model"),
        (("run", "--slots", 10**10), "slots = 10000000000"),
        (("run", "--covert-key", "k"), "--covert-file"),
        (("warden", "--h-sd=one"), "--h-sd"),
        (("report", "nowhere"), "nowhere: not a run folder"),
        (("tradeoff", "--ratios", "0,x"), "--ratios"),
    ],
)
def test_bad_input_exits_2_names_the_cause_and_writes_nothing(hor_in_process, tmp_path, arguments, words):
    assert words in hor_in_process(*arguments, status=2, cwd=tmp_path).stderr
    assert not list(tmp_path.iterdir())


def test_the_folder_reserved_for_a_refused_run_goes_when_the_process_ends(hor, tmp_path):
    assert "0.8333, 1, 1.333" in hor("run", "--set", "target_rate=1.1", status=2, cwd=tmp_path).stderr
    assert not list(tmp_path.iterdir())


def assert_every_whole_row_is_recovered(hor_in_process, out):
    whole_rows = (out / "slots.csv").read_bytes().count(b"\n") - 1
    summary = hor_in_process.json("report", out)
    assert summary["slots"] == whole_rows > 0
    assert not summary["complete"]
    assert f"holds {whole_rows:,} of the 1,000,000 slots" in summary["notices"][0]


@pytest.mark.acceptance
@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_a_run_that_is_stopped_keeps_its_rows(hor, hor_in_process, tmp_path, how):
    log = tmp_path / "slots.csv"
    with subprocess.Popen(
        [*hor.argv, "run", "--slots", "1000000", "--out", tmp_path],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        while process.poll() is None and not (log.exists() and log.stat().st_size > 50_000):
            time.sleep(0.05)
        process.send_signal(how)
        said = process.communicate(timeout=60)[1]
    if how == signal.SIGINT:
        assert process.returncode == 1
        assert "hor report" in said
        assert "Traceback" not in said
    assert_every_whole_row_is_recovered(hor_in_process, tmp_path)


@pytest.mark.acceptance
def test_a_disk_that_fills_ends_the_run_and_keeps_its_rows(hor, hor_in_process, tmp_path):
    log = tmp_path / "slots.csv"
    command = [*hor.argv, "run", "--slots", "1000000", "--out", tmp_path]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        while process.poll() is None and not (log.exists() and log.stat().st_size > 50_000):
            time.sleep(0.05)
        # From here on the system writes what fits, and then refuses, as it does on a full disk.
        room = log.stat().st_size + 12_345
        resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (room, room))
        said = process.communicate(timeout=60)[1]
    assert process.returncode == 1
    assert "slots.csv: cannot write" in said
    assert "Traceback" not in said
    assert_every_whole_row_is_recovered(hor_in_process, tmp_path)
