"""The virtual Pluto as any program sees it through libiio."""

from xml.etree import ElementTree

import adi
import numpy as np
import pytest

from hor_phy.radios.bench import load_bench
from hor_phy.radios.kinds.pluto.twin_attributes import context_xml, starting_values
from hor_phy.radios.virtual.client import VirtualAir


@pytest.fixture(scope="module")
def air():
    air = VirtualAir(load_bench("virtual-pluto"))
    yield air
    air.close()


def described(root):
    """(device, place, attribute) -> its element."""
    found = {}
    for device in root.findall("device"):
        places = [("", device.findall("attribute")), ("DEBUG", device.findall("debug-attribute"))]
        places += [(f"{c.get('type').upper()} {c.get('id')}", list(c)) for c in device.findall("channel")]
        found |= {
            (device.get("id"), place, e.get("name", e.tag)): e for place, group in places for e in group
        }
        found |= {(device.get("id"), c.get("type"), c.get("id")): c for c in device.findall("channel")}
        found[device.get("id"), "", ""] = device
    return found


def test_names_ranges_and_steps_are_a_real_plutos(outside_data):
    real = described(ElementTree.parse(outside_data / "pluto.xml").getroot())
    ours = described(ElementTree.fromstring(context_xml("1")))
    assert len(ours) > 70
    for address, element in ours.items():
        assert element.attrib.items() <= real[address].attrib.items(), address
    for address, value in starting_values().items():
        if address[2] != "direct_reg_access":
            assert value == real[address].get("value"), address


def test_it_has_a_real_plutos_traps(air):
    sdr = adi.Pluto(air.address("source"))
    sdr.rx_hardwaregain_chan0 = 10
    assert sdr.rx_hardwaregain_chan0 == 71  # the gain is still automatic
    sdr.tx_hardwaregain_chan0 = -10.3
    assert sdr.tx_hardwaregain_chan0 == -10.25
    for name, value in (
        ("tx_hardwaregain_chan0", 1),
        ("rx_lo", 100_000_000),
        ("gain_control_mode_chan0", "on"),
    ):
        with pytest.raises(OSError):
            setattr(sdr, name, value)
    rate = sdr.ctx.find_device("ad9361-phy").find_channel("voltage0").attrs["sampling_frequency"]
    with pytest.raises(OSError):
        rate.value = "1000000"  # needs the FIR filter
    sdr.sample_rate = 1_000_000
    assert sdr.sample_rate == 1_000_000


def test_queued_buffers_are_stale_after_a_gain_change(air):
    sdr = adi.Pluto(air.address("destination"))
    sdr.sample_rate, sdr.gain_control_mode_chan0 = 1_000_000, "manual"
    sdr.rx_hardwaregain_chan0 = 20
    air.connect_generator("destination", -50)
    sdr.rx()
    sdr.rx_hardwaregain_chan0 = 40
    levels_dbfs = [10 * np.log10(np.var(sdr.rx() / 2048)) for _ in range(6)]
    sdr.rx_destroy_buffer()
    assert levels_dbfs == pytest.approx([-33.6] * 4 + [-13.6] * 2, abs=0.1)
