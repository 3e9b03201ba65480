"""What a shared run writes and prints, what it refuses, and how it fails."""

import json
from xml.etree import ElementTree

import meshio
import numpy as np
import pytest

PLAIN = """
    mesh = "square-64"
    element = "P2"
    refine = 1
    error_bars = false
    equation.source = 2
    boundary.left.dirichlet = 0
"""
OWN = 'problem = "reacting"\nmesh = "square-64"\nerror_bars = false\n'
FAULTY = OWN + "boundary.top.value = 1\nfault = "
BODY = 'problem = "elasticity"\nmesh = "cube-6"\nrefine = 1\nmaterial = {young = 1, poisson = 0}\n'

# The command, its exit status, and words of its one message.
ERRORS = {
    "time": (PLAIN + "time.end = 1", 2, "[time] cannot be shared"),
    "eigen": (PLAIN + "eigen.count = 2", 2, "[eigen], cannot be shared"),
    "adapt": (PLAIN + "adapt.max_dofs = 900", 2, "adapt cannot be shared"),
    "tolerance": (
        PLAIN.replace("error_bars = false", "tolerance = 1e-3"),
        2,
        "tolerance cannot be shared",
    ),
    "periodic": (PLAIN + 'boundary.top.periodic = "bottom"', 2, "periodic boundaries cannot be"),
    "exercise": ({"words": ["run", "helmholtz"]}, 2, "exercise 'helmholtz' cannot be shared"),
    "sweep": ({"words": ["sweep", "helmholtz"]}, 2, "each would repeat `sweep`"),
    "solver": (PLAIN + 'solver = "own"', 2, "solver 'own' cannot be shared"),
    "no-model": (FAULTY + '"no model"', 2, "which solves no Model, cannot be shared"),
    "complex": (PLAIN + 'equation.reaction = "1j"', 2, "built for real"),
    "indices": ({"case": PLAIN, "words": ["--refine", "13"]}, 2, "32-bit indices"),
    "memory": ({"case": PLAIN, "words": ["--refine", "11", "--element", "P3"]}, 2, "machines"),
    "few-cells": ('mesh = "triangle"\nequation.reaction = 1', 2, "too few for 3 ranks"),
    "floating": ('mesh = "square-64"\nrefine = 1\nequation.source = 1', 2, "constant"),
    # One rank's matrix is then empty.
    "void": (PLAIN + 'equation.diffusion = "max(0.5 - x, 0)"', 2, "coefficient that is zero"),
    "rigid": (BODY + 'boundary.left.displacement = [0, "free", 0]', 2, "translate"),
    "not-finite-in-a-corner": (
        PLAIN + 'equation.reaction = "sqrt(1.8 - x - y)"',
        2,
        "equation.reaction is not finite",
    ),
    "negative-in-a-corner": (BODY.replace("= 1,", '= "2.6 - x - y - z",'), 2, "young"),
    "one-rank": (FAULTY + '"input"', 2, "The table of rates ends here."),
    "own-value": (FAULTY + '"own value"', 2, "takes the value 'sum' from one rank's part"),
    "own-point": (FAULTY + '"own point"', 2, "part lacks the point (0.1, 0.1). Use state.value"),
    "own-way": (FAULTY + '"own way"', 2, "The ranks went different ways"),
    "unconverged": ({"case": PLAIN, "petsc": "-ksp_max_it 2"}, 1, "did not converge"),
    "no-solver": ({"case": PLAIN, "petsc": "-ksp_type preonly -pc_type jacobi"}, 1, "converge"),
    "misspelt": ({"case": PLAIN, "petsc": "-pc_type gmag"}, 2, "gmag"),
    "newton": ({"case": FAULTY + '"none"', "petsc": "-ksp_max_it 1"}, 1, "DIVERGED_MAX_IT"),
    "folder": ({"case": PLAIN, "words": ["--out", "plan.json"]}, 2, "plan.json"),
}
OTHERS = {
    "saved": {"case": PLAIN, "words": ["--out", "out"]},
    "saved-again": {"case": PLAIN, "words": ["--out", "out"]},
    "bug": FAULTY + '"bug"',
    "warning": FAULTY + '"warning"',
    "chained": OWN + 'element = "P2"\nfault = "chained"',
    "loose": {"case": PLAIN, "petsc": "-ksp_rtol 1e-2"},
    "direct": {"case": PLAIN, "words": ["--solver", "direct"]},
    "help": {"words": ["run", "--help"]},
}


@pytest.fixture(scope="module")
def answers(batch):
    return batch(3, {name: command for name, (command, *_) in ERRORS.items()} | OTHERS)


@pytest.mark.parametrize("name", ERRORS)
def test_an_error_ends_all_ranks_with_one_message(answers, name):
    answer, (_, code, words) = answers[name], ERRORS[name]
    assert (answer.code, answer.out, answer.err.count("Error:")) == (code, "", 1), answer.err
    assert words in " ".join(answer.err.split())
    assert [other["code"] for other in answer.others] == [code, code]


def test_only_one_rank_prints(answers):
    assert "Usage" in answers["help"].out
    assert not any(other["out"] or other["err"] for a in answers.values() for other in a.others)


def test_a_bug_on_another_rank_keeps_its_traceback(answers):
    assert answers["bug"].code
    assert "no such rate" in answers["bug"].err


def test_a_warning_on_another_rank_is_heard(answers):
    assert answers["warning"].err.count("doubtful") == 1
    assert "The rate is doubtful here." in json.loads(answers["warning"].out)["warnings"]


def test_one_model_takes_the_field_of_another(answers):
    # The first gives a = 2x − x², so u(1) = ∫ x a dx.
    assert json.loads(answers["chained"].out)["values"]["end"] == pytest.approx(5 / 12, abs=1e-4)


def test_a_loose_tolerance_is_obeyed_with_a_warning(answers):
    assert 1e-6 < json.loads(answers["loose"].out)["values"]["solver_residual"] < 1
    assert "PETSC_OPTIONS leaves a relative residual" in answers["loose"].err


def test_the_direct_solver_is_mumps(answers):
    values = json.loads(answers["direct"].out)["values"]
    assert (values["solver"], values["integral"]) == ("petsc gmres+lu", pytest.approx(2 / 3))


def test_the_pieces_make_up_the_field(answers):
    out = answers["saved"].folder / "out"
    assert answers["saved"].code == answers["saved-again"].code == 0
    assert [file.name for file in out.glob("*vtu")] == ["fields.pvtu"]
    listing = ElementTree.parse(out / "fields.pvtu")
    assert [each.get("Name") for each in listing.find(".//PPointData")] == ["u"]
    pieces = [meshio.read(out / each.get("Source")) for each in listing.iter("Piece")]
    centres = [piece.points[piece.cells[0].data].mean(axis=1) for piece in pieces]
    assert [len(each) for each in centres] == pytest.approx([256 / 3] * 3, rel=0.1)
    assert len(np.unique(np.vstack(centres).round(9), axis=0)) == sum(map(len, centres)) == 256
    for piece in pieces:
        x = piece.points[:, 0]
        assert piece.point_data["u"] == pytest.approx(2 * x - x**2, abs=1e-9)


def test_the_result_and_the_report_are_of_the_whole_mesh(answers, batch):
    out = answers["saved"].folder / "out"
    saved = json.loads((out / "result.json").read_text())
    assert saved == json.loads(answers["saved-again"].out)
    assert saved["values"]["dofs"] == 545
    report = (out / "report.html").read_text(encoding="utf-8")
    for words in ("545 unknowns, on 256 cells", "mpiexec -n 3 plugfem run", "fields.pvtu"):
        assert words in report
    coarse = {"case": PLAIN, "words": ["--refine", "0", "--out", "out"]}
    alone = batch(0, {"saved": coarse})["saved"].folder / "out"
    assert (out / "geometry.png").read_bytes() == (alone / "geometry.png").read_bytes()


def test_petsc_options_choose_the_solver(mpiexec):
    done = mpiexec(2, PLAIN, PETSC_OPTIONS="-ksp_type bcgs -pc_type bjacobi")
    values = json.loads(done.stdout)["values"]
    assert (values["solver"], values["integral"]) == ("petsc bcgs+bjacobi", pytest.approx(2 / 3))


def test_the_launcher_gets_the_status_and_one_message(mpiexec):
    done = mpiexec(2, FAULTY + '"input"')
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr.count("Error") == done.stderr.count("The table of rates") == 1


STRIKES_IN_PETSC = """
import os
from plugfem import hookimpl
from plugfem.mpi import rows, world

@hookimpl
def plugfem_meshes():
    return {}

def assembled(self):
    raise MemoryError

world._PATIENCE = 0.5
if os.environ["PMI_RANK"] == "1":
    rows.Rows.assembled = assembled
"""


def test_an_error_while_the_others_are_in_petsc_ends_the_launch(mpiexec, tmp_path):
    (tmp_path / "strike.py").write_text(STRIKES_IN_PETSC)
    done = mpiexec(2, PLAIN, "--plugin", "strike.py")
    assert (done.returncode, done.stderr.count("Error on rank 1: the memory ran out.")) == (2, 1)


def test_without_petsc4py_nothing_runs(mpiexec, tmp_path):
    (tmp_path / "petsc4py.py").write_text("raise ImportError('not installed')")
    done = mpiexec(2, PLAIN, "--out", "out", PYTHONPATH=str(tmp_path))
    assert (done.returncode, done.stderr.count("needs petsc4py")) == (2, 1)
    assert not (tmp_path / "out").exists()


def test_a_rank_that_dies_ends_the_launch(mpiexec, tmp_path):
    done = mpiexec(2, FAULTY + '"crash"', "--out", "out")
    assert done.returncode
    assert "timed out" not in done.stdout + done.stderr
    assert not (tmp_path / "out" / "result.json").exists()


@pytest.mark.parametrize(
    "variables", [{"SLURM_PROCID": "0", "SLURM_STEP_NUM_TASKS": "2"}, {"ALPS_APP_PE": "1"}]
)
def test_processes_that_mpi_does_not_connect_make_no_copies(mpiexec, tmp_path, variables):
    done = mpiexec(0, PLAIN, "--out", "out", **variables)
    assert (done.returncode, (tmp_path / "out").exists()) == (2, False)
    assert "connect" in done.stderr
