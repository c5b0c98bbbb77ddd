"""An invented population, and ways to write it down."""

from types import SimpleNamespace

import numpy as np
import openpyxl
import pytest


def _invent(sex, year, starts=range(41)):
    """A life table whose hazard differs by sex and year. Its last class is open."""
    level = {"male": 4e-3, "female": 2e-3, "total": 3e-3}[sex] * (1 - 0.05 * (year - 2018))
    age = np.array(starts)
    alive = 1e5 * np.exp(-level / 0.1 * np.expm1(0.1 * age))
    died = -np.diff(alive, append=0)
    lived = (alive - died / 2) * np.diff(age, append=age[-1] + 8)
    return SimpleNamespace(
        age=age.tolist(),
        q=(died / alive).round(6).tolist(),
        m=(died / lived).round(6).tolist(),
        l=alive.round().astype(int).tolist(),
        d=died.round().astype(int).tolist(),
        L=lived.round().astype(int).tolist(),
        e=(lived[::-1].cumsum()[::-1] / alive).round(2).tolist(),
    )


@pytest.fixture(scope="session")
def invent():
    return _invent


@pytest.fixture
def write(tmp_path):
    """Save text, rows of cells, or a dict of sheets, and give the path."""

    def save(content, name="table.csv", separator=",", encoding="utf-8"):
        path = tmp_path / name
        if isinstance(content, dict):
            path, book = path.with_suffix(".xlsx"), openpyxl.Workbook(write_only=True)
            for title, rows in content.items():
                sheet = book.create_sheet(title)
                for row in rows:
                    sheet.append([None if cell == "" else cell for cell in row])
            book.save(path)
            return path
        if not isinstance(content, str):
            quoted = (
                [f'"{c}"' if {separator, "\n"} & set(str(c)) else str(c) for c in r]
                for r in content
            )
            content = "\n".join(separator.join(row) for row in quoted) + "\n"
        path.write_bytes(content.encode(encoding))
        return path

    return save
