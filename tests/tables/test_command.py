"""`pennajax table`, and saving what it read."""

import csv
from itertools import product

import numpy as np
import pytest

import pennajax as pj

SOURCES = {
    "probabilities": "Males 1996\nage,qx,mx\n0,0.1,0.105\n1-4,0.2,0.056\n5+,1,0.2\n",
    "exposures": "age,deaths,exposure\n0,1,10\n1,4,20\n",
    "cohort": "age,deaths\n0,3\n1,4\n3,2\n",
    "lifetimes": "lifespan,died\n1,1\n2,0\n3,1\n",
    "census": "age,population\n0,30\n1,20\n",
}


def test_json_and_summary(cli, write):
    rows = [
        [year, sex, geo, age, f"0.{year % 10}{len(sex)}{len(geo)}{age}"]
        for year, sex, geo, age in product((1991, 1992), ("male", "female"), ("A", "BB"), (0, 1))
    ]
    path = write([["year", "sex", "geo", "age", "qx"], *rows])
    choice = ("--year", 1992, "--sex", "Male", "--where", "geo=BB")
    keys = cli("table", path, *choice, "--json").json
    assert (keys["age"], keys["width"], keys["q"]) == ([0, 1], [1, 1], [0.242, 0.2421])
    summary = cli("table", path, *choice).out
    for line in ("Year: 1992", "Sex: male", "from 0 to 1", "q from 'qx'", "Conversion: none"):
        assert line in summary
    refused = cli("table", path)
    assert (refused.status, refused.out) == (2, "")
    assert "1991, 1992" in refused.err
    assert "female, male" in refused.err


@pytest.mark.parametrize("basis", SOURCES)
def test_saved_tables_load_and_plot(basis, cli, write, tmp_path):
    source = write(SOURCES[basis])
    table = pj.read_life_table(source)
    assert table.basis == basis
    for name in ("saved.csv", "saved.nc"):
        assert cli("table", source, "--out", tmp_path / name).status == 0
        again = pj.read_life_table(tmp_path / name)
        np.testing.assert_array_equal(pj.load(tmp_path / name).q, table.q)
        np.testing.assert_equal(again.by_age(), table.by_age())
    assert (again.basis, again.sex, str(again)) == (basis, table.sex, str(table))
    axes = pj.plot(pj.load(tmp_path / "saved.csv")).axes[0]
    assert axes.has_data()


def test_text_from_the_file_is_no_formula_in_our_csv(cli, write, tmp_path):
    source = write("age,=1+1\n0,0.1\n1,0.2\n", "=SUM(A1).csv")
    assert cli("table", source, "--q-column", 2, "--out", tmp_path / "out.csv").status == 0
    text = (tmp_path / "out.csv").read_text()
    assert "=1+1" in text
    assert not any(cell.startswith("=") for row in csv.reader(text.splitlines()) for cell in row)
