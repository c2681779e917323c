import pytest

from hor_phy.basics.errors import InputError
from hor_phy.calibration.rectifier import read_curve


def curve(tmp_path, text):
    (tmp_path / "a.csv").write_text(text, encoding="utf-8")
    found = read_curve(tmp_path / "a.csv")
    return list(found.input_dbm), list(found.efficiency), found.frequency_mhz


@pytest.mark.parametrize(
    "text",
    [
        "RF Input Power [dBm],RF-to-DC Efficiency [%]\n-10,0.5\n0,0.9\n",
        "P_in / dBm;η_RF-DC / %\n-10;0,5\n0;0,9\n",
        "Incident power (µW),Measured PCE at 915 MHz (%)\n100,0.5\n1000,0.9\n",
        "ReceivedPower_mW,RectifierEfficiency_fraction\n0.1,0.005\n1,0.009\n",
        "Available RF power,Power conversion efficiency\ndBm,%\n-10,0.5\n0,0.9\n",
        "Output level (dBm),Efficiency error (%),RF level (dBm),Net eff. (%)\n1,2,-10,0.5\n3,4,0,0.9\n",
        "DC-DC efficiency (%),Pin (dBm),RF-DC efficiency (%)\n80,-10,0.5\n80,0,0.9\n",
        "Simulated efficiency (%),Pin (dBm),Efficiency (%)\n80,-10,0.5\n80,0,0.9\n",
        "RF-DC efficiency, against input power in dBm\n\nPin (dBm),PCE (%)\n-10,0.5\n0,0.9\n",
    ],
)
def test_headings_go_by_their_meaning_and_unit(tmp_path, text):
    assert curve(tmp_path, text) == ([-10, 0], [0.005, 0.009], None)


def test_a_frequency_in_other_words(tmp_path):
    assert curve(tmp_path, "Carrier frequency (GHz),Pin (dBm),PCE (%)\n2.4,-10,5\n2.4,0,9\n")[2] == 2400


@pytest.mark.parametrize(
    ("heading", "words"),
    [
        ("Pin (dBm),Simulated efficiency (%),Measured efficiency (%)", "'Simulated.*'Measured"),
        ("Pin (dBm),Simulated efficiency (%),Measured efficiency", "'Simulated.*'Measured"),
        ("Pin (dBm),Conversion efficiency (dB),x", "no column headed efficiency"),
        ("DC output power (mW),Efficiency (%),x", "no column headed level"),
        ("Incident power density (µW/cm²),Efficiency (%),x", "no column headed level"),
    ],
)
def test_another_quantity_or_a_choice_of_two_is_refused(tmp_path, heading, words):
    with pytest.raises(InputError, match=words):
        curve(tmp_path, heading + "\n1,5,6\n2,9,8\n")
