import pytest

from hor_phy.basics.errors import InputError
from hor_phy.parameters.plan import CovertFile, RunPlan
from hor_phy.parameters.scenario import Scenario
from hor_phy.radios.bench import load_bench
from hor_phy.radios.link_layer.fitting import fit_plan, level_notices
from hor_phy.wardens import warden_plan

BENCH = load_bench("virtual-pluto")


def plan_of(**keys):
    return RunPlan(scenario=Scenario(**keys), slots=1)


@pytest.mark.parametrize(
    ("keys", "latency_samples", "expected"),
    [
        ({}, 3000, (4, 7)),
        ({}, 20_000, (9, 12)),
        ({"codewords_per_slot": 10}, 3000, (4, 10)),
        ({"relay_delay_codewords": 6, "codewords_per_slot": 8}, 3000, (6, 8)),
        ({"codeword_bits": 648}, 3000, (10, 13)),
    ],
)
def test_the_delay_covers_the_latency(keys, latency_samples, expected):
    bench = BENCH.with_values(relay={"latency_samples": latency_samples})
    fitted, notices = fit_plan(plan_of(**keys), bench)
    assert (fitted.scenario.relay_delay_codewords, fitted.scenario.codewords_per_slot) == expected
    assert bool(notices) == ("relay_delay_codewords" not in keys)
    assert fit_plan(fitted, bench) == (fitted, [])


@pytest.mark.parametrize(
    ("plan", "changes", "cause"),
    [
        (plan_of(relay_delay_codewords=2), {}, "relay_delay_codewords of 6 or more"),
        (plan_of(codewords_per_slot=3), {}, "less than codewords_per_slot"),
        (plan_of(), {"source": None, "relay": None}, "one radio"),
        (plan_of(), {"samples_per_symbol": 2}, "clear of DC"),
        (plan_of(), {"links": {"sr_db": None}}, "links.sr_db"),
        (plan_of(), {"source": None, "fading": "natural"}, "fewer than three radios"),
        (plan_of(source_power_dbm=10), {"fading": "natural"}, "source.tx_gain_db"),
        (plan_of().with_values(covert_file=CovertFile.of(b"x", "key")), {}, "fourth receiver"),
        (warden_plan(Scenario(), 1, h_sd=0.1), {"fading": "natural"}, "--h-sd"),
        (warden_plan(Scenario(), 1, samples=1_000_000), {}, "lower --samples"),
    ],
)
def test_what_a_bench_cannot_run_is_refused(plan, changes, cause):
    with pytest.raises(InputError, match=cause):
        fit_plan(plan, BENCH.with_values(**changes))


def test_a_link_that_is_not_as_stated_is_noticed():
    measured = {
        f"{link}_dbfs": BENCH.digital_gain_db(link) + error for link, error in (("sd", 2), ("rd", 0.1))
    }
    (notice,) = level_notices(BENCH, {"destination": measured})
    assert f"SD link measured {BENCH.links.sd_db + 2:.1f} dB" in notice
