from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import plugfem as pf
from plugfem_plugins.problems import wave_pml
from plugfem_plugins.steppers.dissipative_leapfrog import DissipativeLeapfrog

QUICK = {"cells": 500, "steps": 1000}


def test_the_default_pulse_leaves():
    result = pf.run("wave-pml")
    assert result.values["energy_initial"] == pytest.approx(25 * np.pi**2 / 32, rel=2e-4)
    assert result.values["energy_ratio"] < 1e-6
    assert [check.passed for check in result.checks] == [True] * 3


def test_three_quarters_go_right_and_without_damping_all_comes_back():
    u = pf.run("wave-pml", cells=500, steps=250, end_time=0.5).fields["u"]
    assert u([[-0.5], [0.5]]) == pytest.approx([0.25, 0.75], abs=1e-3)
    table = pf.run("wave-pml", **QUICK, layer=0.25, sigma=0).tables["energy"]
    assert table["total"][-1] == pytest.approx(table["total"][0], rel=1e-3)


@settings(max_examples=12)
@given(
    st.integers(130, 300),
    st.floats(0, 35),
    st.floats(0, 0.5),
    st.sampled_from([1, 1.5, "1 + x/8", "1 + (x > 0.4)/2"]),
)
def test_the_energy_never_exceeds_its_start(cells, sigma, layer, speed):
    options = {"cells": cells, "sigma": sigma, "layer": layer, "speed": speed}
    result = pf.run("wave-pml", steps=800, end_time=1.5, **options)
    total = result.tables["energy"]["total"]
    # Half-step energies differ from the conserved one by (ωτ)²/4, where ω = ck, c ≤ 1.5 and k < 20.
    assert max(total) < total[0] * (1 + (30 * 1.5 / 800) ** 2 / 4)
    assert result.passed


def test_a_weak_layer_echoes_as_theory_says():
    result = pf.run("wave-pml", **QUICK, sigma=2)
    assert result.values["energy_ratio"] == pytest.approx(np.exp(-4 * 2 * 0.25), rel=2e-3)


def test_a_jump_in_the_speed_reflects_as_theory_says():
    result = pf.run("wave-pml", cells=500, steps=600, end_time=0.75, speed="1 + (x > 0.5)/2")
    reflected = (1 - 1.5) / (1 + 1.5)
    expected = [0.75 * reflected, 0.75 * (1 + reflected)]
    assert result.fields["u"]([[0.25], [0.875]]) == pytest.approx(expected, abs=2e-3)
    assert "max_error" not in result.values


@pytest.mark.parametrize(("speed", "cells"), [(2, 500), (0.7, 513)])
def test_other_constant_speeds_have_an_exact_solution(speed, cells):
    result = pf.run("wave-pml", speed=speed, cells=cells, steps=500, end_time=0.5)
    assert result.values["max_error"] < 4e-3
    assert result.passed


def test_the_limit_is_h_over_root_three_c():
    needed = int(np.ceil(2 * np.sqrt(3) * 2 / 0.0025))
    with pytest.raises(pf.InputError, match=f"at least {needed} steps"):
        pf.run("wave-pml", speed=2, steps=needed - 1)


def order_in_time():
    a, b, c = (
        pf.run("wave-pml", cells=100, steps=steps, end_time=0.5, sigma=10).fields["u"].coefficients
        for steps in (200, 400, 800)
    )
    return np.log2(np.abs(a - b).max() / np.abs(b - c).max())


def test_trap_starting_v_at_zero_costs_an_order(monkeypatch):
    monkeypatch.setattr(wave_pml, "_WIDEST_CELL", 1)
    assert order_in_time() == pytest.approx(2, abs=0.1)
    monkeypatch.setattr(DissipativeLeapfrog, "start", pf.TimeStepper.start)
    assert order_in_time() == pytest.approx(1, abs=0.1)


def test_trap_starting_v_at_v0_is_wrong_yet_decays(monkeypatch):
    v0 = wave_pml.initial_velocity(np.linspace(-1.2475, 1.2475, 500)[None])
    monkeypatch.setattr(DissipativeLeapfrog, "start", lambda *given: replace(given[-1], v=v0))
    assert pf.run("wave-pml", **QUICK).values["energy_ratio"] < 1e-4
    midway = pf.run("wave-pml", cells=500, steps=250, end_time=0.5)
    assert midway.values["max_error"] > 1
    assert [check.passed for check in midway.checks[1:]] == [False, False]


def test_checks_notice_an_unmatched_layer(monkeypatch):
    system = pf.SplitSystem
    monkeypatch.setattr(pf, "SplitSystem", lambda *a, **k: system(*a, **k | {"decay": 0}))
    assert [check.passed for check in pf.run("wave-pml", **QUICK).checks] == [True, True, False]


def test_checks_notice_a_layer_that_amplifies(monkeypatch):
    system = pf.SplitSystem
    monkeypatch.setattr(
        pf, "SplitSystem", lambda *a, **k: system(*a, **k | {"damping": -k["damping"]})
    )
    assert not pf.run("wave-pml", **QUICK).checks[0].passed


@pytest.mark.parametrize("speed", [0, "x", "1j", "1/(1 + x)^9 - 1", "sqrt(x)", "1 + y"])
def test_a_bad_speed_is_refused(speed):
    with pytest.raises(pf.InputError, match="speed"):
        pf.run("wave-pml", speed=speed)


@pytest.mark.parametrize(
    ("options", "words"), [({"cells": 20, "sigma": 1}, "span"), ({"sigma": 1e3}, "Lower sigma")]
)
def test_what_the_mesh_cannot_resolve_gives_a_warning(options, words):
    with pytest.warns(pf.PlugfemWarning, match=words):
        pf.run("wave-pml", steps=10, end_time=0.01, **options)
