"""Launches of MPI ranks, in an environment such as `tox -e mpi` makes."""

import json
import os
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path
from types import SimpleNamespace

import pytest

HERE = Path(__file__).parent
collect_ignore_glob = [] if find_spec("petsc4py") else ["test_*.py"]
# A launch that hangs is ended, and ranks that wait leave a busy machine's cores to the others.
MPICH = {
    "MPIEXEC_TIMEOUT": os.environ.get("MPIEXEC_TIMEOUT", "300"),
    "MPIR_CVAR_CH4_PROGRESS_THROTTLE": "1",
    "MPIR_CVAR_CH4_PROGRESS_THROTTLE_NO_PROGRESS_COUNT": "20",
}


def _python(ranks, arguments, folder, **environment):
    return subprocess.run(
        [*(["mpiexec", "-n", str(ranks)] if ranks else []), sys.executable, *map(str, arguments)],
        cwd=folder,
        env=os.environ | MPICH | environment,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        encoding="utf-8",
        check=False,
    )


def _words(name, case, folder, *more):
    (folder / f"{name}.toml").write_text(case, encoding="utf-8")
    return ["run", f"{name}.toml", "--json", "--plugin", str(HERE / "third_party.py"), *more]


@pytest.fixture
def mpiexec(tmp_path):
    """Run one case as a user does."""

    def run(ranks, case, *more, **environment):
        words = _words("case", case, tmp_path, *more)
        return _python(ranks, ["-m", "plugfem", *words], tmp_path, **environment)

    return run


@pytest.fixture(scope="session")
def batch(tmp_path_factory):
    """Run many commands in one launch, or with 0 ranks in a plain process.

    A command is the text of a case, or a table of `case`, `words` and `petsc`. Its answer has
    rank 0's `code`, `out` and `err`, the answers of the `others`, and the `folder`.
    """

    def run(ranks, commands):
        folder, plan = tmp_path_factory.mktemp(f"ranks-{ranks}-"), {}
        for name, given in commands.items():
            plan[name] = {"case": given} if isinstance(given, str) else dict(given)
            if case := plan[name].pop("case", None):
                plan[name]["words"] = _words(name, case, folder, *plan[name].get("words", []))
        (folder / "plan.json").write_text(json.dumps(plan))
        done = _python(ranks, [HERE / "many_commands.py", "plan.json", "said"], folder)
        first, *others = (json.loads(f.read_text()) for f in sorted(folder.glob("said-*.json")))
        assert done.returncode == 0, f"After {list(first)[-1]}: {done.stderr}"
        return {
            name: SimpleNamespace(**first[name], others=[o[name] for o in others], folder=folder)
            for name in commands
        }

    return run
