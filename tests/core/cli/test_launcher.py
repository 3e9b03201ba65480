"""A launcher never makes copies of one run. None of this needs MPI."""

import subprocess
import sys

import pytest

from plugfem.cli import launcher
from plugfem.messages.errors import InputError
from plugfem.mpi.start import _require

RUN = ("run", "elliptic", "--mesh", "square-4", "--equation", "{ reaction = 1, source = 3 }")
RUN += ("--no-error-bars", "--json")
LAUNCHERS = {
    "Open MPI": ("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    "MPICH": ("PMI_RANK", "PMI_SIZE"),
    "srun": ("SLURM_PROCID", "SLURM_STEP_NUM_TASKS"),
    "PMIx": ("PMIX_RANK",),
}


@pytest.fixture
def launched(monkeypatch):
    """Set variables, on a machine without mpi4py."""
    monkeypatch.setitem(sys.modules, "mpi4py", None)
    monkeypatch.setattr(launcher, "_GRACE", 0)

    def set_variables(**variables):
        for name, value in variables.items():
            monkeypatch.setenv(name, str(value))

    return set_variables


@pytest.mark.parametrize("names", LAUNCHERS.values(), ids=LAUNCHERS)
@pytest.mark.parametrize("rank", [0, 1])
def test_without_mpi4py_all_ranks_refuse_and_one_says_why(cli, launched, tmp_path, names, rank):
    launched(**dict(zip(names, (rank, 2), strict=False)))
    outcome = cli(*RUN, "--out", "out")
    assert (outcome.status, outcome.out, list(tmp_path.iterdir())) == (2, "", [])
    if rank:
        assert outcome.err == ""
    else:
        assert all(word in outcome.err for word in ("mpi4py", "micromamba", "PLUGFEM_MPI=off"))


@pytest.mark.parametrize("command", ["sweep", "verify", "mesh", "new", "example"])
def test_other_commands_are_not_repeated(cli, launched, command):
    launched(PMI_RANK=0, PMI_SIZE=2)
    outcome = cli(command, "anything")
    assert outcome.status == 2
    assert f"each would repeat `{command}`" in " ".join(outcome.err.split())


@pytest.mark.parametrize(
    "variables",
    [
        {"PMI_RANK": 1, "PMI_SIZE": 2, "PLUGFEM_MPI": "off"},
        {"PMI_RANK": 0, "PMI_SIZE": 1},
        {"SLURM_PROCID": 0, "SLURM_NTASKS": 8},
        {"SLURM_PROCID": 0, "SLURM_STEP_NUM_TASKS": 8, "PMI_RANK": 0, "PMI_SIZE": 1},
    ],
    ids=["told so", "one rank", "a batch script", "mpiexec within a step"],
)
def test_a_process_on_its_own_runs_as_ever(cli, launched, variables):
    launched(**variables)
    assert cli(*RUN).json["values"]["integral"] == pytest.approx(3)


@pytest.mark.parametrize("rank", [0, 1])
def test_one_rank_answers_a_question(cli, launched, rank):
    launched(PMI_RANK=rank, PMI_SIZE=2)
    outcome = cli("run", "--help")
    assert (outcome.status, "Usage" in outcome.out) == (0, rank == 0)


def test_a_misspelt_setting_is_refused(cli, launched):
    launched(PLUGFEM_MPI="no")
    outcome = cli(*RUN)
    assert outcome.status == 2
    assert "auto, on or off" in outcome.err


def test_without_a_launcher_nothing_of_mpi_is_imported():
    code = (
        "import atexit, sys; from plugfem.cli import main; "
        "atexit.register(lambda: print(*sys.modules, file=sys.stderr)); main()"
    )
    done = subprocess.run([sys.executable, "-c", code, *RUN], capture_output=True, check=True)
    modules = set(done.stderr.decode().split())
    assert "plugfem.cases.hosting" in modules
    assert not modules & {"plugfem.mpi", "mpi4py", "petsc4py"}


def test_a_petsc_that_does_not_start_is_not_called_missing(tmp_path, monkeypatch):
    (tmp_path / "unstarted.py").write_text(
        "class Error(RuntimeError):\n    ierr = 83\n\nraise Error('error code 83')"
    )
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(InputError, match=r"did not start \(error code 83\). Check PETSC_OPTIONS"):
        _require("unstarted", "")
