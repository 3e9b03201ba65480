"""Small faults in the bundled components, each of which `verify` on that component must fail."""

import inspect
import textwrap

import numpy as np
import pytest

import plugfem as pf
from plugfem.functional import flux
from plugfem.testing import checks
from plugfem_plugins.problems import (
    adaptive_poisson,
    advection,
    far_field,
    helmholtz,
    joule_heating,
    wave_membrane,
    wave_pml,
    wave_string,
)
from plugfem_plugins.problems.electrostatic_force import forces
from plugfem_plugins.problems.far_field.functional import FarField, Pattern

FAULTS = [
    ("force-volume", forces._maxwell_stress, "half - np", "half + np"),
    ("force-boundary", forces._half_dyad, " / 2", ""),
    ("far-field-volume", FarField.integrand, "- ahead[2]", "+ ahead[2]"),
    ("far-field-contour", FarField.integrand, "math.sin(angle)", "-math.sin(angle)"),
    ("far-field-contour", Pattern.far_field, "np.pi", "0"),
    ("far-field", Pattern.far_field, "np.add(angles, np.pi)", "np.subtract(np.pi, angles)"),
    ("far-field", far_field.absorbing_condition, "return 1j", "return 1.02j"),
    ("far-field-load", far_field.equation.load, "x[0]", "x[1]"),
    ("joule-heating", joule_heating.conductivity, "3 - np", "3 + np"),
    ("joule-heating-conduction", joule_heating.conductivity, "3 - np", "3 + np"),
    ("joule-heating-load", joule_heating.Heating.__init__, "(g**2).sum(axis=0)", "g[0] ** 2"),
    (
        "streamline-diffusion",
        advection.StreamlineDiffusion.__init__,
        "None] * v",
        "None] * v[::-1]",
    ),
    ("advection", advection._load_rule, '"vertex"', '"centroid"'),
    ("advection", advection._inflow_boundary, "[enters]", ""),
    ("adaptive-poisson", adaptive_poisson._squared_errors, "+ along_y**2", "+ along_x**2"),
    ("wave-membrane", wave_membrane.membrane, "LUMPED_MASS if", "MASS if"),
    ("helmholtz-operator", helmholtz.operator, "omega * omega", "omega"),
    ("helmholtz", helmholtz.source, ") ** 2\n    return", ") ** 4\n    return"),
    ("wave-pml-load", wave_pml.initial_velocity, "4 * np.pi", "-4 * np.pi"),
    ("wave-pml", wave_pml.layered_system, "decay=sigma.coefficients", "decay=0 * lengths"),
    ("wave-string", wave_string.shake, "math.sin(time)", "0.99 * math.sin(time)"),
    ("boundary-flux", flux.normal_flux, "sum(axis=1)", "sum(axis=0)"),
]


def is_failed(name):
    """Only the comparisons run: the kit's other checks pass most of these faults."""
    comparisons = (c for c in checks(name) if c.name.startswith(("known-value", "against")))
    found = (each for check in comparisons if check.subject == name for each in check.measure())
    return any(each.value is not None and not each.passed for each in found)


@pytest.mark.parametrize(("name", "function", "right", "wrong"), FAULTS, ids=[f[0] for f in FAULTS])
def test_a_fault_in_the_source(monkeypatch, name, function, right, wrong):
    source = textwrap.dedent(inspect.getsource(function))
    assert right in source
    # Within a class, so that a method keeps its super().
    scope, body = {}, textwrap.indent(source.replace(right, wrong), "    ")
    exec(f"class Faulty:\n{body}", dict(function.__globals__), scope)
    monkeypatch.setattr(function, "__code__", vars(scope["Faulty"])[function.__name__].__code__)
    assert is_failed(name)


@pytest.mark.parametrize(
    ("name", "owner", "method", "factor"),
    [
        ("residual-estimator", pf.ResidualEstimator, "_normal_flux", np.sqrt(0.5)),
        ("residual-estimator", pf.ResidualEstimator, "_cell_term", 0.5),
        ("residual-estimator", pf.ResidualEstimator, "_dirichlet_term", 0),
        ("l2-norm", pf.L2Norm, "integrand", 2),
        ("h1-error", pf.H1Error, "integrand", 0.5),
        ("cutoff-flux", pf.CutoffFlux, "integrand", -1),
        ("convection", pf.Advection, "local", -1),
    ],
)
def test_a_wrong_factor_in_a_term(monkeypatch, name, owner, method, factor):
    sound = getattr(owner, method)
    monkeypatch.setattr(owner, method, lambda *arguments: factor * sound(*arguments))
    assert is_failed(name)


def test_every_bundled_component_gives_the_kit_something_to_compare_with():
    assert [str(check) for check in checks("plugfem") if "unseen" in check.omission] == []
