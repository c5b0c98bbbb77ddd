"""Time `read_life_table` on a file, beside a bare parse of the same file by pandas.

    python benchmarks/tables.py [FILE [YEAR [SEX]]]

Without FILE it invents a text file and a workbook of about 2 MB each.
"""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd

import pennajax as pj


def invented_rows(years: int) -> Iterator[list]:
    yield ["Year", "Sex", "Age", "mx", "qx", "lx", "dx"]
    for year in range(2020 - years, 2020):
        for sex, level in (("Male", 0.1), ("Female", 0.06)):
            rate = level / year * np.exp(0.09 * np.arange(111))
            alive = 1e5 * np.exp(rate - rate.cumsum())
            q = -np.expm1(-rate)
            columns = (rate.round(6), q.round(6), alive.round(), (alive * q).round())
            for age, values in enumerate(np.transpose(columns).tolist()):
                yield [year, sex, age, *values]


def invented_files(folder: Path) -> list[Path]:
    text, workbook = folder / "invented.csv", folder / "invented.xlsx"
    text.write_text("".join(",".join(map(str, row)) + "\n" for row in invented_rows(210)))
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet()
    for row in invented_rows(210):
        sheet.append(row)
    book.save(workbook)
    return [text, workbook]


def best_of_three(work: Callable[[], object]) -> float:
    seconds = []
    for _ in range(3):
        start = time.perf_counter()
        work()
        seconds.append(time.perf_counter() - start)
    return min(seconds)


def bare_parse(path: Path) -> object:
    """Cells only, with no attempt to understand them."""
    if path.suffix == ".xlsx":
        return pd.read_excel(path, sheet_name=None, header=None, engine="openpyxl")
    separator = "," if path.suffix == ".csv" else r"\s+"
    return pd.read_csv(path, sep=separator, header=None, names=range(40), low_memory=False)


def report(path: Path, year: str | None = None, sex: str | None = None) -> None:
    command = [sys.executable, "-m", "pennajax", "table", str(path)]
    command += [f"--{name}={value}" for name, value in (("year", year), ("sex", sex)) if value]
    reading = best_of_three(lambda: pj.read_life_table(path, year=year, sex=sex))
    shell = best_of_three(lambda: subprocess.run(command, check=True, capture_output=True))
    bare = best_of_three(lambda: bare_parse(path))
    print(
        f"{path.name}, {path.stat().st_size / 1e6:.2f} MB: read_life_table {reading:.2f} s, "
        f"{reading / bare:.2f} times pandas' bare parse; `pennajax table` {shell:.2f} s"
    )


if __name__ == "__main__":
    if len(sys.argv) > 1:
        report(Path(sys.argv[1]), *sys.argv[2:])
    else:
        with tempfile.TemporaryDirectory() as scratch:
            for file in invented_files(Path(scratch)):
                report(file, "1996", "male")
