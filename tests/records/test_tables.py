import numpy as np
import pytest

from hor_phy.basics.errors import HorWarning, InputError
from hor_phy.records.tables import Table

COLUMNS = {"level": ["level_dbm", "level_w"], "share": ["share", "share_percent"]}


def table(tmp_path, content, encoding="utf-8", **options):
    path = tmp_path / "table.csv"
    path.write_bytes(content.encode(encoding))
    return Table(path, COLUMNS, **options)


@pytest.mark.parametrize(
    "text",
    [
        "level_dbm,share\n-1.5,0.25\n1234.5,2\n",
        "level_dbm;share\r\n-1,5;0,25\r\n1.234,5;2",
        "level_dbm\tshare\r-1.5\t0.25\r1234.5\t2\r",
        "sep=;\nShare ; Level (dBm) ;\n0,25;−1,5;\n;;\n2;1\u00a0234,5;\n",
        'A title, with a comma\n\n"LEVEL_DBM", "note", "share"\n"-1.5", "a, b", "0.25"\n"1,234.5",,2\n',
        'level_dbm,share\n"-1,5","0,25"\n"1234,5",2\n',
        "level,share\ndBm,\n-1.5,0.25\n1234.5,2\n",
        "# level_dbm share\n-1.5e0   2.5e-1\n 1234.5 2\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
def test_one_table_saved_in_many_ways(tmp_path, text, encoding):
    opened = table(tmp_path, text, encoding)
    rows = opened.read()
    assert opened.headings == {"level": "level_dbm", "share": "share"}
    assert (rows["level"].tolist(), rows["share"].tolist()) == ([-1.5, 1234.5], [0.25, 2])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("level_dbm,share\n", "no rows"),
        ("level_dbm,other\n1,2\n", "no column headed share"),
        ("level_dbm,share,Share\n1,2,3\n", "line 1: two columns"),
        ("level_dbm,share\nmW,\n1,2\n", "line 2: expected numbers, or known units"),
        ("level_dbm;share\n1;2\n1.234;5\n", "line 3: '1.234' may be a fraction or thousands"),
        ("level_dbm;share\n0,5;2\n1.234;5\n", "line 3: level_dbm is '1.234', but other numbers"),
        ("level_dbm,share\n1,5,0,25\n", "line 2: '1,5,0,25' has more values"),
        ("level_dbm,share\n1,2\n\n3,NaN\n", "line 4: share is 'NaN'"),
        ("level_dbm,share\n1,2\n3,1_0\n", "line 3: share is '1_0'"),
        ("level_dbm,share\n1,\n3,4\n", "line 2: share is empty"),
        ('level_dbm,share,note\n1,2,"open\n3,4,x\n', "line 2: a quotation mark is never closed"),
        ("PK\3\4\0\0 and so on, as a workbook starts", "not a text file"),
    ],
)
def test_what_cannot_be_read_is_named(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        table(tmp_path, text).read()


def test_a_far_later_row_settles_the_decimal_mark(tmp_path):
    rows = table(tmp_path, "level_w;share (%)\n" + "1,234;1\n" * 9000 + "0,5;1\n").read()
    assert rows["level"][0] == 1.234
    assert rows["line"][-1] == 9002


def test_optional_text_and_blank_columns(tmp_path):
    assert list(table(tmp_path, "level_w\n1\n", optional=["share"]).read()) == ["line", "level"]
    rows = table(tmp_path, "level_w,share\n R ,1\nD,\n", text=["level"], may_be_blank=["share"]).read()
    assert rows["level"].tolist() == ["R", "D"]
    np.testing.assert_array_equal(rows["share"], [1, np.nan])


def test_a_cut_last_row_is_left_out(tmp_path):
    with pytest.warns(HorWarning, match="cut short in line 4"):
        assert table(tmp_path, "level_w,share\n1,2\n3,4\n5").read()["share"].tolist() == [2, 4]


def test_the_limit_of_rows(tmp_path):
    with pytest.raises(InputError, match="limit of 2 rows"):
        table(tmp_path, "level_w,share\n" + "1,2\n" * 3).read(max_rows=2)
