import errno
import gc
import os
from pathlib import Path

import pytest
from click.testing import CliRunner
from hypothesis import HealthCheck, settings

from qsim.cli.main import main
from tests.support.effort import examples

# Tests run side by side, and idle BLAS threads would spin on the other cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ["COLUMNS"] = "120"  # tables wrap at the width of the terminal

OBJECTS_BETWEEN_COLLECTIONS = 50_000

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=examples(),
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture
def cli():
    def run(*words, status=0, stdin=None):
        done = CliRunner().invoke(main, [str(word) for word in words], input=stdin, catch_exceptions=False)
        assert done.exit_code == status, done.output
        return done

    return run


@pytest.fixture
def full_disk(monkeypatch):
    def fail(path, raw):
        with open(path, "wb") as stream:
            stream.write(raw[:10])
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    return lambda: monkeypatch.setattr(Path, "write_bytes", fail)


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def pytest_collection_finish():
    """By now the libraries and the tests fill the heap, and the garbage collector need not search those again."""
    gc.freeze()
    gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
