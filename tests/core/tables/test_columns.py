import numpy as np
import pandas as pd
import pytest

from stiffscope.errors import StiffscopeError
from stiffscope.tables.columns import bare_name, read_columns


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
