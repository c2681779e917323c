"""The margin on the latency that calibration finds."""

import pytest

from hor_phy.calibration import timing
from hor_phy.radios.bench import load_bench
from hor_phy.radios.link_layer.layout import least_delay_codewords

CODEWORD_SYMBOLS = 972


@pytest.mark.parametrize("rate_hz", [0.6e6, 1e6, 2e6])
@pytest.mark.parametrize("preset", ["virtual-pluto", "virtual-usrp"])
def test_the_margin_gives_the_relay_more_time_than_the_trial_that_passed(preset, rate_hz, monkeypatch):
    bench, delays = load_bench(preset), []
    bench = bench.with_values(**{role: {"sample_rate_hz": rate_hz} for role in bench.nodes})

    def works(opened, tried, tell):
        delays.append(least_delay_codewords(tried, CODEWORD_SYMBOLS))
        return {}

    monkeypatch.setattr(timing, "_rehearse", works)
    timing.find_timing(None, bench, print)
    bare, with_margin = delays
    assert with_margin == bare + 1
