import numpy as np
import pandas as pd
import pytest

from stiffscope.errors import StiffscopeError
from stiffscope.tables.headings.heading_parts import bare_name
from stiffscope.tables.measured import read_columns


def test_gaps_short_rows_and_labels():
    table = read_columns(("a.csv", b"who;day;x;y\na;2;1,5;NA\nb;1;#N/A;3\nb;1;2,5\n"))
    assert (table.time, table.labels) == ("day", {"who": ["a", "b", "b"]})
    np.testing.assert_array_equal(table.numbers["x"], [1.5, np.nan, 2.5])
    np.testing.assert_array_equal(table.numbers["y"], [np.nan, 3, np.nan])
    assert table.lines.tolist() == [2, 3, 4]


def test_a_bad_cell_is_refused_with_its_line():
    with pytest.raises(StiffscopeError, match="Line 3"):
        read_columns(("a.csv", b"t,x\n0,1\n1,oops\n2,3\n"))


def test_one_row_is_enough():
    assert read_columns(("a.csv", b"t,x\n1,2\n")).numbers["x"].tolist() == [2]


def test_a_frame_with_durations_as_its_index():
    index = pd.to_timedelta([0, 1], unit="min").rename("time")
    table = read_columns(pd.DataFrame({"x": [1.0, None]}, index=index))
    assert table.numbers[table.time].tolist() == [0, 60]
    assert table.notes


def test_units_are_taken_off():
    assert bare_name("V (mV)") == bare_name("V [mV]") == "V"


def read(text):
    return read_columns(("a.csv", text.replace("|", "\n").encode()))


@pytest.mark.parametrize(
    "text",
    [
        "Plate 1|Temperature,37|time,x|s,1|0,n.d.|2,3|Mean,3",
        "t x|0 NA|2 3",
        "who,t,x|a,0,|a,2,3",
        "date;x|28.02.2024;–|01.03.2024;3,0",
        "x,when|null,2024-01-01T00:00|3,2024-01-03T00:00",
        "Time,x|00:00:00,?|00:00:02,3",
        "Time,x|0 min,#N/A|2 min,3",
        '"t" "x"|"1" 0 NaN|"2" 2 3',
    ],
)
def test_dialects_gaps_dates_and_durations(text):
    table = read(text)
    assert table.numbers.keys() - {"column 1"} == {table.time, "x"}
    np.testing.assert_array_equal(table.numbers[table.time], [0, 2])
    np.testing.assert_array_equal(table.numbers["x"], [np.nan, 3])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date,x|01/02/2024,1|02/02/2024,2", "Line 2.*two ways"),
        ("t x y|1 2 3|2 4|3 1 1", "Line 3.*Write NA"),
        ("t,x|1,2|2,3,4|3,4", "Line 3 has 3 cells"),
        ("t,x|oops,2|2,3|3,4", "Line 2"),
        ("t,x|1,2|2,3|oops,4", "Line 4"),
    ],
)
def test_doubt_names_the_line(text, message):
    with pytest.raises(StiffscopeError, match=message):
        read(text)
