"""Ways of real radios that their vendors' sources show, and that the back ends must allow for."""

import pytest

from hor_phy.basics.errors import InputError
from hor_phy.radios.bench import load_bench
from hor_phy.radios.diagnosis import hardware_findings
from hor_phy.radios.opening import mute_bench, open_bench


def test_old_pluto_firmware_is_muted_to_its_lowest_gain_and_a_listener_never_calibrates():
    old = {"old_firmware": True}
    bench = load_bench("virtual-pluto").with_values(source=None, virtual={"relay": old, "destination": old})
    with open_bench(bench) as opened:
        relay, destination = (opened.air.state(role) for role in ("relay", "destination"))
        assert (relay["tx_gain_db"], destination["tx_gain_db"]) == (bench.relay.tx_gain_db, -89.75)
        assert relay["tx_calibrations"] > 0 and destination["tx_calibrations"] == 0
        assert (relay["rx_bandwidth_hz"], relay["tx_bandwidth_hz"], relay["iq_tracking"]) == (1e6, 1e6, 0)
        assert mute_bench(bench, ["relay"], opened.air.port) == {}
        assert opened.air.state("relay")["tx_gain_db"] == -89.75


def test_a_usrp_has_its_filters_narrowed_and_only_the_destination_may_lack_a_transmitter():
    listener = {"receive_only": True}
    bench = load_bench("virtual-usrp").with_values(virtual={"source": listener, "destination": listener})
    with open_bench(bench, roles=["relay", "destination"]) as opened:
        assert len(opened.radios["destination"].read().samples)
        relay = opened.air.state("relay")
        assert (relay["rx_bandwidth_hz"], relay["tx_bandwidth_hz"], relay["iq_tracking"]) == (1e6, 1e6, 0)
        assert opened.mute() == mute_bench(bench, ["destination"], opened.air.port) == {}
        with (
            pytest.raises(InputError, match="source's usrp at virtual does not transmit"),
            open_bench(bench, roles=["source"], air_port=opened.air.port),
        ):
            pass


def test_the_doctor_names_the_images_that_are_missing(tmp_path, monkeypatch):
    monkeypatch.setenv("UHD_IMAGES_DIR", f"{tmp_path / 'absent'}:{tmp_path}")
    for model in ("b200", "b210", "b200mini", "b205mini"):
        (tmp_path / f"usrp_{model}_fpga.bin").touch()
    (finding,) = hardware_findings()
    assert not finding.is_found and "lacks usrp_b200_fw.hex;" in finding.detail
    assert "uhd_images_downloader" in finding.detail
    (tmp_path / "usrp_b200_fw.hex").touch()
    (finding,) = hardware_findings()
    assert finding.is_found and finding.detail == str(tmp_path)
