"""A user's own birth matrix."""

import numpy as np
import pytest

import pennajax as pj
from pennajax.checks import InputError

MODEL = pj.Penna(genome_length=7, maturity=1, birth_rate=1.5)
SOUND = [[1, 0.25, 0.1, 0.1], [0, 0.75, 0.2, 0.1], [0, 0, 0.7, 0.3], [0, 0, 0, 0.5]]
RISING = [[1, 0.5, 0.1, 0.1], [0, 0.5, 0.9, 0.0], [0, 0, 0, 0.1], [0, 0, 0, 0.8]]


def iterated(matrix, model):
    """De Almeida's recursion over (age, death age), from newborns of every class."""
    size = len(matrix)
    alive = np.arange(size)[:, None] <= np.arange(size)
    state = np.zeros((size, size))
    state[0] = 0.02
    for _ in range(3000):
        state = np.roll(state, 1, axis=0) * (1 - state.sum()) * alive
        state[0] = model.birth_rate * np.array(matrix) @ state[model.maturity :].sum(axis=0)
    return state


@pytest.mark.parametrize(
    ("matrix", "failed"), [(SOUND, []), (RISING, [1, 3, 4]), (np.eye(4), [1, 4])]
)
def test_agrees_with_the_recursion_and_names_failed_assumptions(matrix, failed):
    exact, state = pj.stationary(MODEL, birth_matrix=matrix), iterated(matrix, MODEL)
    np.testing.assert_allclose(exact.age_structure[:4], state.sum(axis=1), atol=1e-10)
    np.testing.assert_allclose(exact.newborns[:4], state[0], atol=1e-10)
    assert list(exact.failed_assumptions) == failed


def test_of_tied_classes_the_one_that_is_fed_takes_over():
    once = pj.Penna(genome_length=7, maturity=1, last_birth_age=1, birth_rate=3)
    tied = [[1, 0.5, 0, 0], [0, 0.5, 0.5, 0], [0, 0, 0.5, 0.5], [0, 0, 0, 0.5]]
    assert pj.stationary(once, birth_matrix=tied).death_age == 2
    assert pj.stationary(once, birth_matrix=np.eye(4)).death_age == 4


def test_the_derived_matrix_gives_the_models_own_state():
    model = pj.Penna(genome_length=7, threshold=2, mutations=2, maturity=2, birth_rate=2)
    derived = pj.derive("birth-matrix", genome_length=7, threshold=2, mutations=2)
    exact = pj.stationary(model, birth_matrix=derived["birth_matrix"].evaluate(model))
    np.testing.assert_allclose(exact.survival, pj.stationary(model).survival, atol=1e-13)


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        (np.transpose(SOUND), "assumption 2.*Transpose"),
        ([[1, 0.5], [0, 0.4]], "death age 2 sums to 0.9"),
        ([[0, 0.5], [0, 0.5]], "death age 1 sums to 0"),
        ([[1, np.nan], [0, 1]], r"\[0, 1\]=nan"),
        ([[1, 1.5], [0, -0.5]], "no probability"),
        ([[1, 0, 0], [0, 1, 1]], "not square"),
        ([[1, 0], [1]], "not a table"),
        (np.eye(40), "Raise genome_length to 39"),
    ],
)
def test_bad_matrices(matrix, message):
    with pytest.raises(InputError, match=message):
        pj.stationary(MODEL, birth_matrix=matrix)


@pytest.mark.parametrize(
    ("separator", "point", "encoding"),
    [(",", ".", "utf-8"), (";", ",", "utf-16"), ("  ", ".", "utf-8-sig")],
)
def test_from_a_file(cli, tmp_path, separator, point, encoding):
    rows = [
        separator.join(map(str, row)).replace("0.8", "4/5").replace(".", point) for row in RISING
    ]
    (tmp_path / "a.csv").write_text("\r\n".join(["# children by parent", *rows, ""]), encoding)
    flags = ["--genome-length", 7, "--maturity", 1, "--birth-rate", 1.5]
    keys = cli("theory", "--birth-matrix", tmp_path / "a.csv", *flags, "--json").json
    assert keys["density"] == pytest.approx(iterated(RISING, MODEL).sum())
    assert list(keys["failed_assumptions"]) == ["1", "3", "4"]
    assert "Assumption 3 fails" in cli("theory", "--birth-matrix", tmp_path / "a.csv", *flags).out


@pytest.mark.parametrize(
    ("text", "message"),
    [("", "no numbers"), ("1,x\n0,1", "line 1: 'x'"), ("1,0\n1", "line 2 has 1")],
)
def test_bad_files(cli, tmp_path, text, message):
    (tmp_path / "a.csv").write_text(text)
    outcome = cli("theory", "--birth-matrix", tmp_path / "a.csv")
    assert outcome.status == 2
    assert message in outcome.err
