"""`pennajax plot`."""

from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

import pennajax
from pennajax.cli.output import Output


def command(
    file: Path,
    /,
    *,
    plot: Annotated[Path | None, Parameter(alias="--out")] = None,
    json: Annotated[bool, Parameter(negative=())] = False,
) -> None:
    """Draw a result that another command saved with --out.

    Args:
        file: The saved result, .nc or .csv.
        plot: Where the figure goes, as .png, .pdf or .svg. Default: FILE with the suffix .png.
        json: Print one JSON object instead of the summary.
    """
    result = pennajax.load(file)
    kind, target = result.attrs.get("kind"), plot or file.with_suffix(".png")
    keys = {"kind": kind, "plot": str(target)}
    Output(plot=target, json=json).deliver(result, [f"{file} holds a result of kind {kind}."], keys)
