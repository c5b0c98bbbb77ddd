"""Dudek's `births` system in AUTO-07p, for the benchmark and for a test.

The equations and their Jacobian are written out in Fortran and share no code with pennajax.
"""

import os
import re
import shutil
import subprocess
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

OBJECTS = sorted(Path(os.environ.get("AUTO_DIR", "/usr/lib/auto-07p"), "lib").glob("*.o"))
AVAILABLE = bool(OBJECTS and shutil.which("gfortran"))

_SOURCE = """
module life
  integer, parameter :: ages = {ages}, maturity = {maturity}
  double precision, parameter :: regrowth = 1.5d0
  double precision, parameter :: entry(ages) = (/ &
{entry} /)
end module

subroutine func(ndim, u, icp, par, ijac, f, dfdu, dfdp)
  use life
  integer :: ndim, icp(*), ijac, a
  double precision :: u(ndim), par(*), f(ndim), dfdu(ndim, ndim), dfdp(ndim, *)
  f(1) = u(1) * (regrowth * (1 - u(1) / par(1)) - sum(u(2:)))
  f(2) = entry(1) * u(1) * sum(u(maturity + 1:)) - u(2)
  f(3:) = entry(2:) * u(2:ages) - u(3:)
  if (ijac == 0) return
  dfdu = 0
  dfdu(1, 1) = regrowth * (1 - 2 * u(1) / par(1)) - sum(u(2:))
  dfdu(1, 2:) = -u(1)
  dfdu(2, 1) = entry(1) * sum(u(maturity + 1:))
  dfdu(2, maturity + 1:) = entry(1) * u(1)
  do a = 2, ndim
    dfdu(a, a) = dfdu(a, a) - 1
    if (a > 2) dfdu(a, a - 1) = entry(a - 1)
  end do
  if (ijac == 1) return
  dfdp(:, 1) = 0
  dfdp(1, 1) = regrowth * (u(1) / par(1))**2
end subroutine

subroutine stpnt(ndim, u, par, t)
  use life
  integer :: ndim, a
  double precision :: u(ndim), par(*), t
  par(1) = 5
  u(2) = 1
  do a = 2, ages
    u(a + 1) = entry(a) * u(a)
  end do
  u(1) = 1 / (entry(1) * sum(u(maturity + 1:)))
  u(2:) = u(2:) / sum(u(2:)) * regrowth * (1 - u(1) / par(1))
end subroutine
""" + "".join(f"subroutine {name}\nend subroutine\n" for name in ("bcnd", "icnd", "fopt", "pvls"))

# The mesh and the tolerances are close to those of pennajax. The benchmark prints both step counts.
_CONSTANTS = """NDIM={size}, ILP=0, JAC=1, ISW=1, NTST=20, NCOL=4, IAD=3, IADS=1, NMX=500, NPR=500
MXBF=0, IID=2, ITMX=30, ITNW=7, NWTN=3, NPAR=12, DSMIN=1e-8, UZSTOP={{1: 50.0}}
"""
_EQUILIBRIA = "IPS=1, IRS=0, ISP=2, ICP=[1], DS=0.5, DSMAX=1.5, EPSL=1e-11, EPSU=1e-11, EPSS=1e-10"
_CYCLES = "IPS=2, IRS=2, ISP=2, ICP=[1,11], DS=0.5, DSMAX=8, EPSL=1e-7, EPSU=1e-7, EPSS=1e-5"


class Run(NamedTuple):
    """One branch. `capacity` and `period` belong to the Hopf point, or to the last cycle."""

    seconds: float
    steps: int
    capacity: float
    period: float


def build(folder: Path, defects: np.ndarray, maturity: int) -> None:
    """Compile the system, with birth rate 1.1, regrowth 1.5 and consumption 1."""
    entry = 1 - np.asarray(defects)[:-1]
    entry[0] *= 1.1
    numbers = ", &\n".join(f"{value:.17e}".replace("e", "d") for value in entry)
    source = _SOURCE.format(ages=len(entry), maturity=maturity, entry=numbers)
    (folder / "births.f90").write_text(source)
    (folder / "c.common").write_text(_CONSTANTS.format(size=len(defects)))
    command = ["gfortran", "-O2", "-fopenmp", "births.f90", *OBJECTS, "-o", "births"]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)


def equilibria(folder: Path) -> Run:
    """Follow the equilibrium from capacity 5 to 50."""
    run = _run(folder, _EQUILIBRIA, kind=3)
    shutil.copy(folder / "fort.8", folder / "fort.3")
    return run


def cycles(folder: Path) -> Run:
    """Follow the cycles from the Hopf point that `equilibria` found to capacity 50."""
    return _run(folder, _CYCLES, kind=-4)


def _run(folder: Path, constants: str, kind: int) -> Run:
    (folder / "fort.2").write_text((folder / "c.common").read_text() + constants + "\n")
    alone = os.environ | {"OMP_NUM_THREADS": "1"}
    began = time.perf_counter()
    subprocess.run([folder / "births"], cwd=folder, env=alone, check=True, capture_output=True)
    seconds = time.perf_counter() - began
    # A solution begins with a line of whole numbers, and ends with its 12 parameters.
    parts = re.split(r"(?m)^((?: +-?\d+){12,})$", (folder / "fort.8").read_text())
    solutions = [
        (head.split(), body.split()) for head, body in zip(parts[1::2], parts[2::2], strict=True)
    ]
    body = next(body for head, body in solutions if int(head[2]) in (kind, kind - 30))
    return Run(seconds, abs(int(solutions[-1][0][1])), float(body[-12]), float(body[-2]))
