import pytest

from hor_phy.basics.errors import InputError
from hor_phy.experiments.experiment import load_experiment, parse_variations, shipped_experiments
from hor_phy.experiments.points import points_of
from hor_phy.experiments.sweeps import check_experiment


def from_text(tmp_path, text, changes=None, encoding="utf-8"):
    (tmp_path / "study.toml").write_text(text, encoding=encoding)
    return load_experiment(tmp_path / "study.toml", changes)


def test_every_figure_of_the_paper_is_shipped_and_can_run():
    shipped = shipped_experiments()
    assert {int(name[3:5]) for name in shipped} == set(range(2, 13))
    for name, path in shipped_experiments("*").items():
        if name.endswith(".scenario"):
            continue
        experiment = load_experiment(path)
        only_measured = name == "square-root"  # nothing predicts the bits that C receives
        assert experiment.engines == ("theory", "montecarlo", "flowgraph")[2 * only_measured :]
        check_experiment(experiment)


def test_lists_and_ranges_on_the_command_line():
    table = parse_variations(["power_split=.5, 1", "battery_levels=5,inf", "relay_power_dbm=none,-30"])
    table |= parse_variations(["si_residual=1e-4:1:3:log", "source_power_dbm=-0.3:0.1:5"])
    assert load_experiment(None, {"vary": table}).vary == {
        "power_split": [0.5, 1],
        "battery_levels": [5, "inf"],
        "relay_power_dbm": [None, -30],
        "si_residual": [1e-4, 0.01, 1],
        "source_power_dbm": [-0.3, -0.2, -0.1, 0, 0.1],
    }


@pytest.mark.parametrize("text", ["power_split", "power_split=", "power_split=1,,0", "=1", "power_split=0:1"])
def test_a_malformed_variation_is_refused(text):
    with pytest.raises(InputError, match="expected KEY=A,B,C"):
        parse_variations([text])


def test_changes_lie_over_the_file_and_reach_every_engine():
    changes = {
        "vary": {"source_power_dbm": [0]},
        "scenario": {"power_split": 0.8},
        "flowgraph": {"errors": 9},
    }
    experiment = load_experiment("fig04", changes)
    assert experiment.grid("flowgraph") == {"source_power_dbm": [0], "battery_levels": [5, 25]}
    assert (experiment.flowgraph.errors, experiment.flowgraph.max_slots) == (9, 5000)
    assert experiment.scenario.power_split == 0.8


def test_a_scenario_file_saved_by_notepad_serves_as_an_experiment(tmp_path):
    experiment = from_text(tmp_path, "gain_sd_db = -30\r\n", {"vary": {"distance_sd_m": [3]}}, "utf-16")
    assert experiment.scenario.mean_gain("sd") == pytest.approx(1e-3)
    assert next(points_of(experiment)).scenario.mean_gain("sd") == pytest.approx(1 / 28)


def test_a_points_seed_does_not_depend_on_the_other_points():
    def seeds(values, seed=0):
        experiment = load_experiment(
            None, {"vary": {"power_split": values}, "engines": "montecarlo", "seed": seed}
        )
        return [point.seed for point in points_of(experiment)]

    assert seeds([0.1, 0.5, 1.0])[1:] == seeds([0.5, 1])
    assert len({*seeds([0.1, 0.5]), *seeds([0.1, 0.5], seed=1)}) == 4


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("format = 2\nnew_key = 1", "newer"),
        ("[vary]\npower_spilt = [1]", "did you mean 'power_split'"),
        ("[vary]\npower_split = [0.5, 2]", "power_split = 2"),
        ("[vary]\npower_split = 0.5", "power_split needs a list"),
        ("[vary]\npower_split = [0.5, 0.50]", "twice"),
        ("[vary]\npower_split = [nan]", "power_split"),
        ("[vary]\npower_split = {first = 0, last = 1, points = 3, log = true}", "above 0"),
        ("[vary]\npower_split = {first = 0, last = 1, points = 60000}", "limit is 100,000"),
        ("engines = ['monte']", "did you mean 'montecarlo'"),
        ("seed = 1\npower_split = 0.5", r"under \[scenario\]"),
        ("[flowgraph]\nvary.power_split = [1]", "not in vary"),
        ("[trials]\nwaveform = 'qpsk'", "only where the figure is p_e"),
        ("figure = 'p_e'\n[trials]\nh_sd = 'one'", "h_sd"),
        ("figure = 'p_e'\n[scenario]\nwarden = 'pilot'", "pilot warden's p_e has no prediction"),
        ("figure = 'battery'\n[scenario]\nbattery_levels = inf", "battery_levels"),
        ("engines = ['flowgraph']\n[vary]\ntarget_rate = [1, 1.1]", "target_rate"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        check_experiment(from_text(tmp_path, text))


def test_a_key_cannot_be_both_set_and_varied():
    with pytest.raises(InputError, match="both set and varied"):
        load_experiment("fig04", {"scenario": {"battery_levels": 5}})
