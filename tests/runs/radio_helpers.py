"""What the tests of runs on virtual radios share."""

import socket

import numpy as np
import pytest
import tomli_w

from hor_phy.basics.units import db_to_ratio
from hor_phy.blocks.session import Tap
from hor_phy.parameters.scenario import Scenario
from hor_phy.records.columns import COLUMNS

PRESETS = ("virtual-pluto", "virtual-usrp")
# The direct link is weak in two slots of five, and R is mostly ready.
BUSY_KEYS = {"source_power_dbm": -22, "distance_sr_m": 2, "distance_rd_m": 5, "relay_power_dbm": -36}
BUSY = Scenario(**BUSY_KEYS)
BUSY_FLAGS = [word for key, value in BUSY_KEYS.items() for word in ("--set", f"{key}={value}")]


def in_full_runs(*values):
    """A case for the acceptance tests, beside a like one in the quick suite."""
    return pytest.param(*values, marks=pytest.mark.acceptance)


class InMidSlot(Tap):
    """Does something once R has heard the first codeword of a slot."""

    def __init__(self, actions):
        self._actions = actions

    def heard(self, node, burst):
        if node == "relay" and burst.first_slot in self._actions:
            self._actions.pop(burst.first_slot)()


def bench_file(folder, preset, **tables):
    path = folder / "bench.toml"
    path.write_text(tomli_w.dumps({"format": 1, "preset": preset, **tables}))
    return str(path)


def log_of(folder):
    chunks = list(folder.rows())
    return {name: np.concatenate([rows[name] for rows in chunks]) for name in COLUMNS}


def differences(on_radios, on_loopback, name):
    """Slot by slot, where both runs took the same case."""
    alike = (on_radios["case"] == on_loopback["case"]) & (on_radios["invalid"] == 0)
    values = (on_radios[name] - on_loopback[name])[alike]
    return values[np.isfinite(values)]


def assert_same_levels(on_radios, on_loopback):
    """Each limit is five standard deviations or more, since the noise on radios is new in every run."""
    for name, limit_db in (("source_tx_dbm", 1e-4), ("relay_rx_dbm", 0.7), ("destination_rx_dbm", 0.7)):
        assert np.abs(differences(on_radios, on_loopback, name)).max() < limit_db, name
    for name in ("snr_sd_db", "sinr_rd_db"):
        # From 256 pilot symbols, the root of an SNR has a variance of (2 + SNR) / 1024.
        error = np.sqrt(2 * (2 + db_to_ratio(on_loopback[name])) / 1024)
        scaled = [log | {name: np.sqrt(db_to_ratio(log[name])) / error} for log in (on_radios, on_loopback)]
        gaps = differences(*scaled, name)
        assert abs(np.median(gaps)) < 6.5 / np.sqrt(len(gaps)), name


def assert_unspoilt(on_radios, clean):
    """Every valid slot is within its estimation error of a clean run's with the same gains."""
    assert np.count_nonzero(on_radios["invalid"]) <= len(clean["slot"]) // 100
    assert_same_levels(on_radios, clean)
    for name, pilot_symbols in (("sinr_relay_db", 256), ("snr_sd_db", 256), ("sinr_rd_db", 128)):
        error = np.sqrt(2 * (2 + db_to_ratio(clean[name])) / (4 * pilot_symbols))
        scaled = [log | {name: np.sqrt(db_to_ratio(log[name])) / error} for log in (on_radios, clean)]
        assert np.abs(differences(*scaled, name)).max() < 5, name


def random_faults(seed, until_s, each):
    """A `[virtual]` table with `each` stalls and drops at every node, as many packets, and jitter."""
    random = np.random.default_rng(seed)

    def times():
        return random.uniform(0.6, until_s, each).tolist()

    table = {"interference_at_s": times()}
    for role in ("source", "relay", "destination"):
        stalls_ms = np.exp(random.uniform(np.log(5), np.log(200), each)).tolist()
        drop_samples = int(random.integers(1, 5000))
        table[role] = {"stall_at_s": times(), "stall_ms": stalls_ms, "jitter_samples": 3000}
        table[role] |= {"drop_at_s": times(), "drop_samples": drop_samples}
    return table


def free_port():
    """One whose successor, which the virtual air takes, is free too."""
    while True:
        with socket.create_server(("127.0.0.1", 0)) as first, socket.socket() as second:
            port = first.getsockname()[1]
            try:
                second.bind(("127.0.0.1", port + 1))
            except OSError:
                continue
            return port
