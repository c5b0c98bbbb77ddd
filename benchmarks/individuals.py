"""The `individuals` engine beside a C baseline, in time per individual-step.

    python benchmarks/individuals.py BASELINE.c [sizes] [variants]

The baseline is run as `baseline CAPACITY STEPS`, simulates Sitarz's model and prints JSON with
`seconds` and `individual_steps`. Ours is the `pennajax` command with its default records, in a
process held to the stated cores, with an empty compilation cache. Linux only.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

SIZES = {1e4: 100_000, 1e6: 2000, 1e7: 500, 1e8: 200}
VARIANTS = {
    "standard": "",
    "threshold range": "--threshold 0-6",
    "inherited threshold": "--threshold 0-6 --inherit-threshold",
    "hunting": "--hunting 0.1 --hunted-from 3",
    "crowding weights": "--crowding-weights 1.5,1,0.5",
    "back mutation": "--back-mutation",
    "fractional mutations": "--mutations 1.5",
    "soft threshold": "--softness 0.5",
    "parental care": "--parental-care 2",
    "sexual, 32 bits": "--sexual --birth-rate 2.4 --dominant-loci 4",
    "sexual, 64 bits": "--sexual --genome-length 64 --maturity 16 --threshold 3 --birth-rate 2 "
    "--dominant-loci 8",
}
PENNAJAX = [sys.executable, "-m", "pennajax"]


def measured(command: list[str], cores: int = 1, cache: str = "") -> dict[str, Any]:
    """A command's JSON, with its nanoseconds an individual-step and its peak memory."""
    allowed = sorted(os.sched_getaffinity(0))[:cores]
    with (
        tempfile.TemporaryDirectory() as empty,
        subprocess.Popen(
            command,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"JAX_COMPILATION_CACHE_DIR": cache or empty},
            preexec_fn=lambda: os.sched_setaffinity(0, allowed),
        ) as process,
    ):
        assert process.stdout is not None
        keys = json.loads(process.stdout.read())
        peak = os.wait4(process.pid, 0)[2].ru_maxrss * 1024 / 1e9
    return keys | {"ns": 1e9 * keys["seconds"] / keys["individual_steps"], "gb": peak}


def ours(capacity: float, steps: int, flags: str = "", verb: str = "simulate") -> list[str]:
    size = f"--capacity {capacity}" if verb == "simulate" else f"--capacities {capacity},{capacity}"
    return [*PENNAJAX, verb, *f"{size} --steps {steps} --seed 1 --json {flags}".split()]


def sizes(baseline: str) -> None:
    print("capacity cores    C ns  our ns  ratio  compile s  peak GB")
    for capacity, steps in SIZES.items():
        c = measured([baseline, str(capacity), str(steps)])["ns"]
        for cores in (1, 2) if capacity >= 1e6 else (1,):
            run = measured(ours(capacity, steps), cores)
            print(
                f"{capacity:8.0e} {cores:5} {c:7.2f} {run['ns']:7.2f} {run['ns'] / c:6.2f} "
                f"{run['compile_seconds']:10.1f} {run['gb']:8.2f}",
                flush=True,
            )
    with tempfile.TemporaryDirectory() as cache:
        cold, warm = (measured(ours(1e7, 2), 1, cache)["compile_seconds"] for _ in range(2))
    began = time.perf_counter()
    subprocess.run([*PENNAJAX, "--help"], capture_output=True, check=True)
    print(f"compiling {cold:.1f} s, cached {warm:.1f} s; help {time.perf_counter() - began:.2f} s")


def variants() -> None:
    print("variant at capacity 1e7, one core    ns  ratio  compile s")
    commands = {name: ours(1e7, 200, flags) for name, flags in VARIANTS.items()}
    commands["migration, two locations"] = ours(5e6, 200, "--mobility 0.1", "migrate")
    standard = None
    for name, command in commands.items():
        run = measured(command)
        standard = standard or run["ns"]
        ratio = run["ns"] / standard
        print(
            f"{name:<33} {run['ns']:5.2f} {ratio:6.2f} {run['compile_seconds']:10.1f}", flush=True
        )


def main(source: str, *wanted: str) -> None:
    if not wanted or "sizes" in wanted:
        with tempfile.TemporaryDirectory() as folder:
            baseline = str(Path(folder, "baseline"))
            subprocess.run(["cc", "-O3", "-march=native", source, "-o", baseline], check=True)
            sizes(baseline)
    if not wanted or "variants" in wanted:
        variants()


if __name__ == "__main__":
    main(*sys.argv[1:]) if len(sys.argv) > 1 else sys.exit(__doc__)
