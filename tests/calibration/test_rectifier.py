import numpy as np
import pytest

from hor_phy.basics.errors import HorWarning, InputError
from hor_phy.basics.units import dbm_to_w
from hor_phy.calibration.rectifier import fit_error, read_curve, with_logistic
from hor_phy.parameters.rectifier import Logistic, Rectifier, load_rectifier

CLEAN = (
    "frequency_mhz,level_dbm,efficiency\n"
    "900,-10,0.5\n900,-5,2.5\n900,0,30.5\n900,5,50\n900,7.5,48\n920,-10,0.5\n920,0,40.5\n920,5,60\n"
)
POWERCAST = "P2110B_915_measured_t1250.csv"


@pytest.fixture
def table(tmp_path):
    def write(text, encoding="utf-8"):
        (tmp_path / "curve.csv").write_bytes(text.encode(encoding))
        return tmp_path / "curve.csv"

    return write


def test_the_powercast_curve(outside_data):
    with pytest.warns(HorWarning, match="at 10 dBm pwr_pw is at a 32-bit logger's ceiling"):
        curve = read_curve(outside_data / POWERCAST, 912.5)
    assert curve.efficiency_at(np.array([-6, 0, 4.5])) == pytest.approx([0.0048, 0.3119, 0.5617])
    assert curve.input_dbm[-1] == 9.5
    assert fit_error(with_logistic(curve)) < 0.015


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_spreadsheets_csv_reads_like_a_clean_one(table, encoding):
    clean = read_curve(table(CLEAN), 900)
    rows = CLEAN.replace(",", ";").replace(".", ",").split("\n")[:0:-1]
    lines = ["Redresseur mesuré;;", ";;", "Frequency (MHz);LEVEL (dBm);Efficiency (%)", *rows, ";;", rows[2]]
    assert read_curve(table("\r\n".join(lines), encoding), 900) == clean


def test_units_come_from_the_headings(table):
    curve = read_curve(table("Input (mW),Efficiency (fraction),Freq (GHz)\n0.1,0.2,2.45\n10,0.6,2.45\n"))
    assert (curve.input_dbm, curve.efficiency, curve.frequency_mhz) == ((-10, 10), (0.2, 0.6), 2450)


def test_small_efficiencies_without_a_unit_are_settled_by_the_output_or_warned_of(table):
    with pytest.warns(HorWarning, match="read as fractions"):
        assert read_curve(table("level_dbm,efficiency\n-10,0.1\n0,0.5\n")).efficiency == (0.1, 0.5)
    logged = table("level_dbm,efficiency,pwr_pw\n-10,0.1,100000\n0,0.5,5000000\n")
    assert read_curve(logged).efficiency == (0.001, 0.005)


@pytest.mark.parametrize("row", ["930,0,-1", "930,0,n/a", "930,,5", "930,900,5", "930,0,999", "930,0,"])
def test_a_bad_row_at_another_frequency_is_named_and_left_out(table, row):
    clean = read_curve(table(CLEAN), 900)
    with pytest.warns(HorWarning, match="line 10: .* another frequency"):
        assert read_curve(table(f"{CLEAN}{row}\n"), 900) == clean


def test_a_stray_value_elsewhere_does_not_turn_fractions_into_percent(table):
    with pytest.warns(HorWarning):
        curve = read_curve(table("freq_mhz,level_dbm,efficiency\n9,0,0.3\n9,5,0.5\n8,0,50\n"), 9)
    assert curve.efficiency == (0.3, 0.5)


def test_repeats_are_averaged(table):
    with pytest.warns(HorWarning, match="at 0 dBm, from 30% to 38%. That is much"):
        curve = read_curve(table("level_dbm,efficiency\n0,30\n5,50\n5,51\n0,38\n0,31\n"))
    assert curve.efficiency == pytest.approx((0.33, 0.505))


def test_rows_at_the_loggers_ceiling_are_left_out(table):
    with pytest.warns(HorWarning, match="ceiling"):
        curve = read_curve(table("level_dbm,efficiency,pwr_pw\n0,30,3e8\n5,50,\n10,42.95,4294967295\n"))
    assert curve.input_dbm == (0, 5)


def test_a_frequency_between_two_curves_is_interpolated_where_both_reach(table):
    with pytest.warns(HorWarning, match="between 900 and 920 MHz"):
        curve = read_curve(table(CLEAN), 905)
    assert curve.input_dbm == (-10, -5, 0, 5)
    assert curve.efficiency == pytest.approx([0.005, 0.07, 0.33, 0.525])


@pytest.mark.parametrize(
    ("text", "frequency_mhz", "words"),
    [
        (CLEAN, None, "900, 920 MHz; choose one with --frequency-mhz"),
        (CLEAN, 2400, "--frequency-mhz 2400: outside"),
        (CLEAN + "900,9,n/a\n", 900, "line 10: efficiency is 'n/a'"),
        (CLEAN + "900,9,131\n", 900, "line 10: efficiency is 131"),
        (CLEAN + "900,9,-1\n", 900, "line 10: efficiency is -1"),
        (CLEAN + "900,900,1\n", 900, "line 10: level_dbm is 900"),
        (CLEAN + "930,0,1\n", 930, "at least two"),
        (CLEAN.replace("level_dbm", "level"), 900, "no column headed level_dbm"),
        ("input_mw,efficiency\n0,0\n1,30\n", None, "line 2: input_mw is 0"),
        ("level_dbm,efficiency\n0,0.3\n1,1.2\n", None, "efficiency_percent or efficiency_fraction"),
        ("level_dbm,efficiency\n0,0\n1,0\n", None, "zero at every level"),
        ("level_dbm,efficiency\n" + "".join(f"{n / 100},5\n" for n in range(2001)), None, "limit of 2,000"),
    ],
    ids=lambda value: str(value)[-20:],
)
def test_bad_tables_are_refused_with_the_cause(table, text, frequency_mhz, words):
    with pytest.raises(InputError, match=words):
        read_curve(table(text), frequency_mhz)


@pytest.mark.parametrize("scale", [1e-4, 1, 1e3])
def test_the_logistic_fit_recovers_a_logistic_curve(scale):
    saturation, steepness, midpoint, sensitivity = 4e-3 * scale, 600 / scale, 2.5e-3 * scale, 2e-4 * scale
    levels_dbm = np.arange(-20, 15) + 10 * np.log10(scale)
    input_w = dbm_to_w(levels_dbm)
    sigmoid = 1 / (1 + np.exp(-steepness * (np.r_[sensitivity, input_w] - midpoint)))
    efficiency = np.maximum(saturation * (sigmoid[1:] - sigmoid[0]) / (1 - sigmoid[0]), 0) / input_w
    fitted = with_logistic(Rectifier(input_dbm=levels_dbm.tolist(), efficiency=efficiency.tolist()))
    found = [getattr(fitted.logistic, name) for name in Logistic.model_fields]
    assert found == pytest.approx([saturation, steepness, midpoint, sensitivity], rel=1e-3)
    assert fitted.output_w(np.array([0, 1e9])) == pytest.approx([0, saturation], rel=1e-3)


def test_the_command_writes_the_curve_that_its_scenario_names(hor_in_process, table, tmp_path):
    scenario = tmp_path / "scenario.toml"
    scenario.write_text('rectifier = "curve"\n')
    arguments = ("calibrate", "rectifier", table(CLEAN), scenario, "--frequency-mhz", 900, "--at-dbm=-2.5")
    figures = hor_in_process.json(*arguments, "--set", "source_power_dbm=30", "--out", tmp_path / "curve")
    assert figures["efficiency"] == pytest.approx(0.165)
    assert figures["share_below_turn_on"] < 0.2
    assert load_rectifier(tmp_path / "curve") == read_curve(table(CLEAN), 900)
    assert (tmp_path / "curve/plots/efficiency.pdf").exists()
    assert "below the rectifier's turn-on level" in hor_in_process(*arguments).stderr
    assert "below the rectifier's turn-on level" in hor_in_process("theory", scenario).stderr


def test_cells_in_a_spreadsheets_percent_format(tmp_path):
    path = tmp_path / "curve.csv"
    path.write_text("Input (dBm);Efficiency\n-20;0,30%\n-10;0,90\xa0%\n", encoding="utf-8")
    assert list(read_curve(path).efficiency) == [0.003, 0.009]
    path.write_text("level_dbm,efficiency\n-10,3%\n0,0.312\n")
    with pytest.raises(InputError, match=r"line 3: efficiency .* give a % in every row or in none"):
        read_curve(path)
