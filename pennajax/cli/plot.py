"""`pennajax plot`."""

import sys
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

import pennajax


def command(
    file: Path, /, *, plot: Annotated[Path | None, Parameter(alias="--out")] = None
) -> None:
    """Draw a result that another command saved with --out.

    Args:
        file: The saved result, .nc or .csv.
        plot: Where the figure goes, as .png, .pdf or .svg. Default: FILE with the suffix .png.
    """
    target = plot or file.with_suffix(".png")
    pennajax.plot(pennajax.load(file), target)
    print(f"Saved {target}", file=sys.stderr)
