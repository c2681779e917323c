"""A log that was edited, or saved again by a spreadsheet, gives the same rows or names what is wrong."""

import re
import tracemalloc

import numpy as np
import pytest

from hor_phy import load_run
from hor_phy.basics.errors import HorWarning, InputError
from hor_phy.records.recorded_run import RecordedRun
from hor_phy.records.run_folder import RunFolder


def edit(path, change):
    table = change([line.split(",") for line in path.read_text().splitlines()])
    path.write_text("".join(",".join(row) + "\n" for row in table))


def without(name):
    return lambda table: [
        [cell for cell, head in zip(row, table[0], strict=True) if head != name] for row in table
    ]


def with_cell(name, text):
    def change(table):
        table[3][table[0].index(name)] = text
        return table

    return change


def as_numbers(text):
    return re.sub(r"(?<=,)0([01])(?=,)", r"\1", text).replace("e-", "E-")


SAVED_AGAIN = {
    "excel": lambda text: as_numbers(text).replace("\n", "\r\n").encode("utf-8-sig"),
    "decimal commas": lambda text: as_numbers(text).replace(",", ";").replace(".", ",").encode(),
    "quoted decimal commas": lambda text: re.sub(r"[^,\n]+", r'"\g<0>"', text).replace(".", ",").encode(),
    "points left in exponents": lambda text: re.sub(r"\.(?=\d+[;\n])", ",", text.replace(",", ";")).encode(),
    "tabs in utf-16": lambda text: text.replace(",", "\t").encode("utf-16"),
    "no last line end": lambda text: text.rstrip("\n").encode(),
    "title and empty rows": lambda text: f"sep=,\nMy run,,\n\n{text},,,\n\n".encode(),
    "pandas": lambda text: re.sub(r"(?m)^(?=.)", ",", re.sub(r"(?<=,)\d+(?=,)", r"\g<0>.0", text)).encode(),
    "r": lambda text: re.sub(r"(?<=,)(?=[,\n])", "NA", text).encode(),
}


@pytest.mark.parametrize("form", SAVED_AGAIN)
def test_tables_that_were_saved_again_read_like_the_originals(stored_run, form):
    def read():
        recorded = RecordedRun(stored_run)
        return [*recorded.folder.rows(), *recorded.transmitted(), *recorded.truth()]

    original = read()
    for path in stored_run.rglob("*.csv"):
        path.write_bytes(SAVED_AGAIN[form](path.read_text()))
    np.testing.assert_equal(read(), original)


@pytest.mark.acceptance
@pytest.mark.parametrize(
    ("change", "words"),
    [
        (without("slot_error"), "has no column slot_error"),
        (without("case"), "has no column case"),
        (lambda table: [*table, *table[1:]], "line 14: slot 0 is repeated"),
        (lambda table: [*table[:5], *table[4:]], "line 6: slot 3 is repeated"),
        (lambda table: [table[0], *sorted(table[1:], key=lambda row: row[1])], "out of order"),
        (lambda table: [table[0], *table[:0:-1]], "out of order"),
        (lambda table: [row for row in table if row[1] != "charge"], "line 5: the row of slot 3 is missing"),
        (lambda table: [*table, ["12", *table[1][1:]]], "plans only 12"),
        (with_cell("slot_error", ""), "slot_error is empty in slot 2"),
        (with_cell("slot_error", "2"), "line 4: slot_error cannot be '2'"),
        (with_cell("snr_sd_db", "-8720283"), "line 4: snr_sd_db cannot be"),
    ],
)
def test_an_edit_that_would_change_the_results_is_named(stored_run, change, words):
    edit(stored_run / "slots.csv", change)
    with pytest.raises(InputError, match=words):
        load_run(stored_run).summary  # noqa: B018


def test_a_table_of_the_recording_that_lacks_a_column_is_named(stored_run):
    edit(stored_run / "iq/transmitted.csv", without("ready_bit"))
    with pytest.raises(InputError, match=r"transmitted\.csv: has no column ready_bit"):
        RecordedRun(stored_run)


@pytest.mark.acceptance
def test_numbers_that_excel_rounded_bring_a_warning(stored_run):
    log, top = stored_run / "slots.csv", load_run(stored_run).summary["top"]
    log.write_text(re.sub(r"[\d.]+e-\d+", lambda number: f"{float(number[0]):.2E}", log.read_text()))
    with pytest.warns(HorWarning, match="saved with three digits"):
        assert load_run(stored_run).summary["top"] == top


def test_a_huge_line_is_refused_without_being_read(stored_run):
    with (stored_run / "slots.csv").open("a") as file:
        file.write("," * 20_000_000)
    folder = RunFolder.open(stored_run)
    tracemalloc.start()
    with pytest.raises(InputError, match="line 14: longer than the limit of 16,384 characters"):
        list(folder.rows())
    _, peak_bytes = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak_bytes < 4_000_000
