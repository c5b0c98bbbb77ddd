"""Encodings, separators, spellings and limits."""

import tempfile
import zipfile
from pathlib import Path

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pennajax as pj
from pennajax.checks import InputError
from pennajax.tables import cells
from pennajax.tables.ages import parse_age, widths
from pennajax.tables.workbooks import MOST_BYTES


@given(
    q=st.lists(st.integers(0, 99_999), min_size=3, max_size=12),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    separator=st.sampled_from([",", ";", "\t", "|", "   ", ", "]),
    comma=st.booleans(),
    case=st.sampled_from([str, str.upper, str.lower]),
    title=st.sampled_from(["", "Table 3: Mortality, by age; provisional", "# Décès"]),
    footnote=st.sampled_from(["", "1) Provisional, see p. 4", "Source: Office, 2021"]),
    newline=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    backwards=st.booleans(),
)
def test_any_spelling_gives_the_clean_table(
    q, encoding, separator, comma, case, title, footnote, newline, backwards
):
    def spell(value):
        text = f"{value / 1e5:.5f}".replace(".", "," if comma else ".")
        return f'"{text}"' if comma and "," in separator else text

    body = [f"{age}{separator}{spell(value)}" for age, value in enumerate(q)]
    lines = [title, case(f"Âge{separator}qx"), *body[:: -1 if backwards else 1], footnote]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table.csv")
        path.write_bytes(newline.join(lines).encode(encoding))
        table = pj.read_life_table(path)
    assert table.age.tolist() == list(range(len(q)))
    assert table.q.tolist() == [value / 1e5 for value in q]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1,234.5", {".": 1234.5}),
        ("1.234,5", {",": 1234.5}),
        ("0,123", {",": 0.123}),
        ("1,234", {".": 1234, ",": 1.234}),
        ("1,00,000", {".": 1e5}),
        ("98\u202f765,5", {",": 98765.5}),
        ("98'765.5", {".": 98765.5}),
        ("1.5E-03", {".": 0.0015}),
        ("0.25*", {".": 0.25}),
        ("0.25²", {".": 0.25}),
        ("0.25 (p)", {".": 0.25}),
        ("12.5 %", {".": 0.125}),
        ("1.2.3", {}),
        ("12 34", {}),
        ("1e999", {}),
    ],
)
def test_readings_of_a_number(text, expected):
    assert cells.readings(text) == expected


@pytest.mark.parametrize(
    "labels",
    [
        "0|1-4|5-9|10+",
        "0–1|1–5|5–10|10 and over",
        "0-1|1-4|5-9|>=10",
        "Under 1|1 to 4 years|5 to 9 years|10 years and older",
        "Y_LT1|Y1-4|Y5-9|Y_GE10",
        "unter 1 Jahr|1 bis unter 5 Jahre|5 bis unter 10 Jahre|10 Jahre und älter",
        "Moins d'un an|1 à 4 ans|5 à 9 ans|10 ans ou plus",
        "Menos de 1 año|De 1 a 4 años|De 5 a 9 años|10 y más años",
        "[0,1)|[1,5)|[5,10)|10-",
        "00|01-04|05-09|10 i więcej",
        "0|1|5|10+¹",
    ],
)
def test_age_labels(labels):
    ages = [parse_age(label) for label in labels.split("|")]
    assert [age.start for age in ages] == [0, 1, 5, 10]
    assert widths(ages).tolist() == [1, 4, 5, float("inf")]


def test_the_decimal_mark_is_taken_from_the_user_or_from_elsewhere_in_the_file(write):
    path = write("age;population\n0;1.234\n1;1.100\n")
    assert pj.read_life_table(path, decimal=",").population.tolist() == [1234, 1100]
    path = write("age;population;share\n0;1.234;0,6\n1;1.100;0,4\n")
    assert pj.read_life_table(path).population.tolist() == [1234, 1100]


def test_an_assumed_code_page_is_stated(write):
    path = write("Возраст;Вероятность смерти\n0;0,1\n1;0,2\n", encoding="cp1251")
    assert "read as cp1251" in str(pj.read_life_table(path))
    assert "Encoding" not in str(pj.read_life_table(path, encoding="cp1251"))


def test_sheets_that_differ_are_listed(write):
    path = write(
        {name: [["age", "qx"], [0, q], [1, q]] for name, q in (("Town", 0.1), ("Farm", 0.2))}
    )
    with pytest.raises(InputError, match=r"'Town', 'Farm'.*--sheet"):
        pj.read_life_table(path)
    assert pj.read_life_table(path, sheet="farm").q[0] == 0.2


def test_size_limits(tmp_path):
    with (large := tmp_path / "large.csv").open("wb") as file:
        file.truncate(MOST_BYTES + 1)
    with zipfile.ZipFile(packed := tmp_path / "packed.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", bytes(MOST_BYTES + 1))
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["ZZ90000"] = 1
    book.save(sparse := tmp_path / "sparse.xlsx")
    for path, unit in ((large, "bytes"), (packed, "bytes unpacked"), (sparse, "cells")):
        with pytest.raises(InputError, match=f"too large: [0-9,]+ {unit}, and the limit"):
            pj.read_life_table(path)


def test_a_damaged_workbook_is_refused(write):
    path = write({"A": [["age", "qx"], [0, 0.1]]})
    path.write_bytes(path.read_bytes()[:900])
    with pytest.raises(InputError, match="damaged"):
        pj.read_life_table(path)
