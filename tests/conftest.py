"""Settings and fixtures that all tests share."""

import json
import os
from pathlib import Path
from typing import NamedTuple

import hypothesis
import pytest

from pennajax.cli import setup
from pennajax.cli.main import main

hypothesis.settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
hypothesis.settings.load_profile("seeded")


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)


@pytest.fixture(autouse=True, scope="session")
def _compilation_cache(tmp_path_factory):
    """Compile each program once a test run, and keep out of the user's own cache."""
    import jax

    base = tmp_path_factory.getbasetemp()
    folder = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "compiled"
    folder = os.environ.setdefault("JAX_COMPILATION_CACHE_DIR", str(folder))
    jax.config.update("jax_compilation_cache_dir", folder)
    setup.cache_compilations()


@pytest.fixture
def cli(capsys):
    """Run `pennajax ARGUMENTS` in this process: cli("theory", "--json").json"""

    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        return Outcome(status, *capsys.readouterr())

    return run


@pytest.fixture(scope="session")
def real_data():
    """The folder of real life tables, which are not part of the project."""
    if "PENNAJAX_DATA" not in os.environ:
        pytest.skip("PENNAJAX_DATA does not name the folder of real life tables")
    return Path(os.environ["PENNAJAX_DATA"])
