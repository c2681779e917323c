import codecs
import re
from pathlib import Path

import pytest

from hor_phy.basics.errors import HorWarning, InputError
from hor_phy.radios.bench import PRESETS, Bench, load_bench
from hor_phy.radios.opening import open_bench
from hor_phy.radios.safety import check_safety
from hor_phy.radios.virtual.air import Air

# Never opened: each test that uses it is refused first, or only reads it.
REAL = """
format = 1
connection = "cable"
frequency_hz = 915e6

[source]
radio = "usrp"
address = "addr=127.0.0.1"
tx_gain_db = 60
tx_attenuator_db = 30

[destination]
radio = "pluto"
address = "ip:127.0.0.1:1"
rx_gain_db = 30
rx_attenuator_db = 3
rx_full_scale_dbm = -28
"""


@pytest.fixture
def bench_from(tmp_path):
    def load(text):
        (tmp_path / "bench.toml").write_text(text)
        return load_bench(tmp_path / "bench.toml")

    return load


def test_levels_are_at_the_antenna_and_nominal_where_not_stated(bench_from):
    bench = bench_from(REAL + "[links]\nsd_db = -6")
    assert bench.source.tx_offset_db == 20 - 29.75 - 30
    assert bench.destination.rx_offset_db == -25
    assert bench.digital_gain_db("sd") == -39.75 - 6 + 25
    assert bench.link_names == ["sd"] and bench.digital_gain_db("sr") is None
    assert Bench.checked(bench.to_dict()) == bench


def test_a_file_saved_by_notepad_reads_the_same(tmp_path, bench_from):
    path = tmp_path / "notepad.toml"
    path.write_bytes(codecs.BOM_UTF16_LE + REAL.replace("\n", "\r\n").encode("utf-16-le"))
    assert load_bench(path) == bench_from(REAL)


def test_a_file_may_start_from_a_preset_and_levels_follow_gains(bench_from):
    bench = bench_from(
        'preset = "virtual-pluto"\nfrequency_hz = 9e8\n[relay]\nrx_gain_db = 30\ntx_gain_db = -12'
    )
    preset = load_bench("virtual-pluto")
    assert {node.frequency_hz for node in bench.nodes.values()} == {9e8}
    assert bench.relay.rx_offset_db == pytest.approx(preset.relay.rx_offset_db + 5)
    assert bench.relay.tx_offset_db == pytest.approx(preset.relay.tx_offset_db - 2)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format = 1", "format = 2", "needs a newer hor_phy"),
        ("format = 1", "", "format is missing"),
        ("format = 1", 'preset = "virtual-plato"', "did you mean 'virtual-pluto'"),
        ('connection = "cable"', "", "connection is missing"),
        ("frequency_hz = 915e6", "", "source.frequency_hz is missing"),
        ("frequency_hz = 915e6", "frequency_hz = 915", "source.frequency_hz = 915"),
        ("tx_gain_db = 60", "", "source.tx_gain_db is missing"),
        ("tx_gain_db = 60", "tx_gain = 60", "did you mean 'tx_gain_db'"),
        ("tx_gain_db = 60", "tx_gain_db = nan", "source.tx_gain_db = nan"),
        ("tx_attenuator_db = 30", "tx_attenuator_db = -30", "source.tx_attenuator_db = -30"),
        ('"addr=127.0.0.1"', '""', "does not name one usrp"),
        ('"addr=127.0.0.1"', '"type=b200"', "does not name one usrp"),
        ('"ip:127.0.0.1:1"', '"ip:"', "does not name one pluto"),
        ('"ip:127.0.0.1:1"', '"virtual"', "virtual and real radios"),
        ("rx_gain_db = 30", "sample_rate_hz = 2e6", "sample_rate_hz differs"),
        ("rx_gain_db = 30", "frequency_hz = 916e6", "too far"),
        ("[source]", "[virtual]\n[source]", "needs radios with address"),
    ],
)
def test_a_bad_file_is_refused_with_the_cause(bench_from, old, new, message):
    with pytest.raises(InputError, match=re.escape(message)):
        bench_from(REAL.replace(old, new))


def test_real_radios_need_the_transmit_flag_but_receivers_do_not(bench_from):
    bench = bench_from(REAL)
    with pytest.raises(InputError, match=r"915 MHz.*--transmit"), open_bench(bench):
        pytest.fail("opened")
    check_safety(bench, ["destination"], transmit=False)
    check_safety(bench, bench.nodes, transmit=True)


@pytest.mark.parametrize(("preset", "needed_db"), [("virtual-pluto", 10), ("virtual-usrp", 35)])
def test_a_cable_with_too_little_attenuation_is_refused_at_any_gain(preset, needed_db):
    bench = load_bench(preset)
    quiet = {"tx_gain_db": bench.source.kind.min_tx_gain_db, "tx_attenuator_db": needed_db - 1}
    unsafe = bench.with_values(source=quiet)
    with pytest.raises(InputError, match=f"must be {needed_db} or more"), open_bench(unsafe, transmit=True):
        pytest.fail("opened")
    for safe in (
        unsafe.with_values(relay={"rx_attenuator_db": 1}, destination={"rx_attenuator_db": 1}),
        unsafe.with_values(connection="antenna"),
    ):
        check_safety(safe, safe.nodes, transmit=False)


def test_a_rate_beyond_a_plutos_usb_link_is_warned_of(bench_from):
    with pytest.warns(HorWarning, match="USB"):
        check_safety(bench_from("sample_rate_hz = 4e6" + REAL), ["destination"], transmit=False)


@pytest.mark.parametrize("preset", [name for name in PRESETS if "room" not in name])  # those state none
def test_presets_state_their_true_levels_unless_uncalibrated(preset):
    bench = load_bench(preset)
    air, errors_db = Air(bench), []
    for role, node in bench.nodes.items():
        radio = air.radios[role]
        if node.tx_full_scale_dbm is not None:
            air.set_transmitter(radio, node.tx_gain_db, powered=True)
            errors_db.append(abs(radio.tx_full_scale_dbm - node.tx_full_scale_dbm))
        if node.rx_full_scale_dbm is not None:
            errors_db.append(abs(radio.rx_full_scale_dbm(node.rx_gain_db) - node.rx_full_scale_dbm))
    assert len(errors_db) == (2 if "single" in preset else 4)
    assert min(errors_db) > 1 if "uncalibrated" in preset else max(errors_db) < 1e-9


@pytest.mark.parametrize(
    "path", sorted((Path(__file__).parents[2] / "calibration").glob("*.bench.toml")), ids=str
)
def test_the_example_benches_are_valid_and_safe(path):
    bench = load_bench(path)
    check_safety(bench, bench.nodes, transmit=True)
    assert bench.nodes
