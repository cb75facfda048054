import gc
import os
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import settings

# Set before numba is imported: every kernel in every test runs with bounds checks.
os.environ["NUMBA_BOUNDSCHECK"] = "1"
# As in the command: idle BLAS threads spin, and the compiler makes many objects.
os.environ["OPENBLAS_NUM_THREADS"] = "1"
gc.set_threshold(200_000)

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


class Outcome(NamedTuple):
    code: int
    out: str
    log: str

    @property
    def errors(self):
        return [line for line in self.log.splitlines() if line.startswith("error: ")]

    @property
    def warnings(self):
        return [line for line in self.log.splitlines() if line.startswith("warning: ")]


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run a command line in this process, in an empty folder, and check its exit code."""
    from msalign.cli.main import main

    monkeypatch.chdir(tmp_path)

    def run(*arguments, code=0):
        words = [w for a in arguments for w in (a.split() if isinstance(a, str) else [str(a)])]
        outcome = Outcome(main(words), *capsys.readouterr())
        assert outcome.code == code, outcome.log
        assert len(outcome.errors) == (code != 0)
        assert "Traceback" not in outcome.log or "-debug" in words
        assert not list(tmp_path.rglob("*.tmp"))
        return outcome

    return run


@pytest.fixture(scope="session")
def data():
    """The folder of public reference data, which is not part of the project."""
    root = Path(__file__).parent.parent
    folder = (root / os.environ.get("MSALIGN_DATA", "../shared/data")).resolve()
    if not folder.is_dir():
        pytest.skip("no reference data; set MSALIGN_DATA")
    return folder


@pytest.fixture
def pair(tmp_path):
    """Two small tables, a.csv and b.csv, that share two of their three features."""
    (tmp_path / "a.csv").write_text("mz,rt,intensity\n100.5,160,1000\n200.25,320,2000\n300,400,5\n")
    (tmp_path / "b.csv").write_text("mz,rt,intensity\n200.25,324,3000\n100.5,162,1500\n400,500,7\n")
    return "-in a.csv b.csv"
