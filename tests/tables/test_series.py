"""Time series."""

import numpy as np
import pandas as pd
import pytest

from pennajax.checks import InputError
from pennajax.tables.series import read_series


def test_gaps_and_order(write):
    series = read_series(write("time,resource,population\n1.5,,4\n0,2,3\n2,5,NA\n"))
    assert series.time.tolist() == [0, 1.5, 2]
    np.testing.assert_array_equal(series.resource, [2, np.nan, 5])
    np.testing.assert_array_equal(series.population, [3, 4, np.nan])


def test_either_column_may_be_absent_or_empty(write):
    assert read_series(pd.DataFrame({"time": [0, 1], "population": [1, 2]})).resource is None
    assert read_series(write("time,resource,population\n0,1,\n1,2,\n")).population is None


def test_a_row_of_units_and_a_commented_heading(write):
    assert read_series(write("time,population\ndays,-\n0,1\n1,2\n")).time.tolist() == [0, 1]
    assert read_series(write("# time population\n0 1\n1 2\n")).time.tolist() == [0, 1]


def test_columns_by_name_between_comments_and_footnotes(write):
    path = write(
        "# Pelts, 2017, by year\nYear; Owl; Vole\n1900; 4,5; 30\n1901; 6; 47,5\nSee p. 3\n"
    )
    series = read_series(path, resource_column="vole", population_column=2)
    assert (series.resource.tolist(), series.population.tolist()) == ([30, 47.5], [4.5, 6])
    with pytest.raises(InputError, match=r"--population-column, from: 'Year', 'Owl', 'Vole'"):
        read_series(path)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("0,1\n1,-2", "row 3.*negative"),
        ("0,1\n0,2", "row 3.*earlier row"),
        ("0,1\n,2", "row 3.*needs a time"),
        ("0,1\n#REF!,2\n2,2", "row 3.*not a number"),
        ("0,1\n1,many", "row 3.*not a number"),
        ("0,1\n1,2,5", "row 3 has 3 cells"),
    ],
)
def test_refusals(rows, message, write):
    with pytest.raises(InputError, match=message):
        read_series(write(f"time,population\n{rows}\n"))
