"""Several devices, and the parts of one population."""

import subprocess
import sys

import jax
import numpy as np
import pytest
from agreement import means_agree

import pennajax as pj
from pennajax.penna import engines
from pennajax.penna.individuals import founders, moves

RUNS = """{
    "parts": pj.simulate(
        pj.Penna(capacity=2e6), steps=30, seed=1, events=[pj.Catastrophe(time=9, share=0.2)]
    ),
    "replicates": pj.simulate(pj.Penna(capacity=1e4), steps=30, seed=1, replicates=3),
    "table": pj.simulate(pj.Logistic(), steps=30, seed=1, replicates=3),
}"""
PROGRAM = f"""
import pennajax as pj
from pennajax.runs.batch import Batch

assert pj.use_all_cores(2) == 2
advance, used = Batch.advance, set()

def watched(self, *arguments):
    used.add((len(self.spread.devices), self.spread.by_parts))
    return advance(self, *arguments)

Batch.advance = watched
for name, run in {RUNS}.items():
    pj.save(run, name + ".nc")
assert used == {{(2, True), (2, False)}}, used
"""


def test_two_devices_give_the_run_of_one(tmp_path, assert_same_run):
    subprocess.run([sys.executable, "-c", PROGRAM], cwd=tmp_path, check=True)
    for name, run in eval(RUNS).items():
        assert_same_run(pj.load(tmp_path / f"{name}.nc"), run)


def test_parts_act_as_one_population():
    model = pj.Penna(capacity=2e6)
    runs = [pj.simulate(model, steps=30, seed=seed).density[0, 10::10] for seed in range(12)]
    assert means_agree(runs, pj.simulate(model, steps=30, engine="mean-field").density[0, 10::10])


def test_evening_out_moves_newborns_and_loses_nobody():
    layout = engines.engine_for([pj.Penna(capacity=2e6)], "individuals", "clean", 0.1).layout
    cohorts = np.zeros((4, 33), np.int32)
    cohorts[:, 0], cohorts[:, 5] = [9000, 0, 500, 0], [100, 2000, 0, 0]
    names = np.arange(cohorts.sum(), dtype=np.uint32)[None]
    groups = np.split(names, cohorts.sum(axis=1).cumsum()[:-1], axis=1)
    start = founders.housed(layout, groups, cohorts, 0)
    cells, counts = start.cells, cohorts
    for _ in range(30):
        cells, counts = jax.jit(moves.even_out, static_argnums=(0, 4))(
            layout, cells, counts, np.arange(4, dtype=np.int32), None
        )
    after = founders.living(type(start)(cells, counts, 0, 0, layout))
    assert np.array_equal(np.sort(np.hstack(after)), names)
    assert np.array_equal(after[1][:, :2000], groups[1])
    assert np.ptp(counts.sum(axis=1)) <= 3


def test_it_is_too_late_once_jax_has_started():
    started = len(jax.devices("cpu"))
    with pytest.raises(ValueError, match="first in the program"):
        pj.use_all_cores(started + 1)
