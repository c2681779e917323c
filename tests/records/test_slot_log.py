import json

import numpy as np
import pytest

from hor_phy.basics.errors import InputError
from hor_phy.nodes.protocol import Entry, Fault, Kind
from hor_phy.parameters.plan import RunPlan
from hor_phy.parameters.scenario import Scenario
from hor_phy.records.log_reader import read_rows
from hor_phy.records.run_folder import RunFolder
from hor_phy.records.slot_log import RowJoiner, SlotWriter


@pytest.fixture
def log(tmp_path):
    writer = SlotWriter(tmp_path / "slots.csv")
    joiner = RowJoiner(("source", "relay"), 3000, writer.write)
    joiner.add(Entry("source", 0, 3000, {"case": Kind.DIRECT, "invalid": Fault.NONE}))
    joiner.add(Entry("relay", 0, 1500, {"battery_level": np.arange(1500), "invalid": Fault.NONE}))
    joiner.add(Entry("relay", 1500, 1, {"invalid": Fault.CLIPPED}))
    joiner.flush()
    writer.close()
    return tmp_path / "slots.csv"


def test_a_row_is_written_once_every_part_has_reached_it(log):
    (rows,) = read_rows(log)
    assert np.array_equal(rows["slot"], np.arange(1501))
    assert np.array_equal(rows["battery_level"], [*range(1500), np.nan], equal_nan=True)
    assert np.flatnonzero(rows["invalid"]).tolist() == [1500]


@pytest.mark.parametrize("ending", [b"1501,dir", b"\0" * 4096])
def test_a_torn_last_row_is_left_out(log, ending):
    log.write_bytes(log.read_bytes() + ending)
    assert sum(len(rows["slot"]) for rows in read_rows(log)) == 1501


@pytest.mark.parametrize(("damage", "words"), [("\n7,diract,", "line 9: case"), ("\n7,", "line 9: .* cells")])
def test_a_damaged_row_is_named(log, damage, words):
    log.write_text(log.read_text().replace("\n7,direct,", damage))
    with pytest.raises(InputError, match=words):
        list(read_rows(log))


def test_a_run_folder_reads_back_and_a_newer_format_is_refused(tmp_path):
    plan = RunPlan(scenario=Scenario(battery_levels=float("inf")), slots=5, seed=2**63 - 1)
    folder = RunFolder.create(tmp_path, plan, {"bench": {"name": "loopback"}, "phy": {}})
    assert RunFolder.open(tmp_path).plan == plan
    (tmp_path / "run.json").write_text(json.dumps(folder.header | {"format": 99}))
    with pytest.raises(InputError, match="format 99 is newer"):
        RunFolder.open(tmp_path)
