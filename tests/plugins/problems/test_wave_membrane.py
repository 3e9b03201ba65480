import re

import numpy as np
import pytest

import plugfem as pf
from plugfem_plugins.problems import wave_membrane


@pytest.mark.parametrize(
    "options", [{}, {"stepper": "leapfrog", "steps": 128}, {"element": "P2", "refine": 4}]
)
def test_order_two_and_the_energy_of_the_mode(options):
    result = pf.run("wave-membrane", **options)
    assert result.values["rate_l2"] == pytest.approx(2, abs=0.15)
    assert result.values["energy"] == pytest.approx(np.pi**2 / 4, rel=3e-3)
    assert result.values["energy_drift"] < (1e-3 if "stepper" in options else 1e-12)
    assert [check.passed for check in result.checks] == [True, True]


def test_steps_halve_and_round_up():
    table = pf.run("wave-membrane", refine=3, steps=5).tables["convergence"]
    assert table["steps"] == [1, 2, 3, 5]


def test_leapfrog_lumps_the_mass():
    # One free node, with the stiffness 4 and the lumped mass 1/3.
    result = pf.run("wave-membrane", refine=0, steps=1, end_time=0.1, stepper="leapfrog")
    assert result.fields["u"]([0.5, 0.5]) == pytest.approx(1 - 0.1**2 * 12 / 2)


@pytest.mark.parametrize("element", ["P1", "P2", "CR"])
def test_the_refusal_names_the_least_steps_for_all_levels(element):
    options = {"stepper": "leapfrog", "refine": 2, "element": element}
    with pytest.raises(pf.InputError) as refusal:
        pf.run("wave-membrane", steps=2, **options)
    needed = int(re.search(r"at least (\d+)", str(refusal.value))[1])
    assert pf.run("wave-membrane", steps=needed, **options).passed
    with pytest.raises(pf.InputError, match=f"at least {needed} "):
        pf.run("wave-membrane", steps=needed - 1, **options)


@pytest.mark.parametrize(("mesh", "is_exact"), [("l-shape", True), ("disk", False)])
def test_errors_need_a_boundary_on_which_the_mode_vanishes(mesh, is_exact):
    result = pf.run("wave-membrane", mesh=mesh, refine=1, steps=8)
    assert ("l2_error" in result.values) == is_exact
    assert result.passed


def test_an_iterative_solver_gives_the_same():
    direct, iterated = (
        pf.run("wave-membrane", refine=4, steps=16, solver=name) for name in ("auto", "multigrid")
    )
    assert iterated.values["l2_error"] == pytest.approx(direct.values["l2_error"], rel=1e-6)
    assert iterated.passed


def test_a_discontinuous_element_is_refused():
    with pytest.raises(pf.InputError, match="continuous"):
        pf.run("wave-membrane", element="P0")


def test_checks_notice_a_wrong_frequency(monkeypatch):
    monkeypatch.setattr(wave_membrane, "FREQUENCY", 4.5)
    assert [check.passed for check in pf.run("wave-membrane").checks] == [True, False]


def test_checks_notice_a_wrong_matrix_in_the_step(monkeypatch):
    factorised = pf.SecondOrderSystem.factorised
    monkeypatch.setattr(pf.SecondOrderSystem, "factorised", lambda s, m: factorised(s, 1.0001 * m))
    assert not pf.run("wave-membrane", refine=2).checks[0].passed
