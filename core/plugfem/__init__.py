"""plugfem: a finite element toolkit whose answers come with evidence.

The names exported here and in `plugfem.testing` are the public API. All other modules are internal.
"""

from plugfem.runtime import startup as _startup  # noqa: F401  # isort: skip
from plugfem.assembly.assemble import assemble
from plugfem.assembly.base import LocalAssembler
from plugfem.assembly.known import KnownValue, with_known_values
from plugfem.assembly.terms import (
    Advection,
    Diffusion,
    GradientSource,
    Mass,
    PointSource,
    Source,
    standard_assemblers,
)
from plugfem.cases.model import Model
from plugfem.cases.options import BoundaryParameters, CaseParameters
from plugfem.drawing.canvas import Drawing
from plugfem.drawing.lines import line_figure
from plugfem.drawing.mechanics import deformed_figure, flow_figure
from plugfem.drawing.meshes import mesh_figure
from plugfem.element.base import FiniteElement
from plugfem.element.lagrange import Lagrange
from plugfem.element.nodes import Nodes
from plugfem.forms.expression import Expression
from plugfem.forms.form import Form
from plugfem.formula import Formula
from plugfem.functional.base import Functional, IntegralFunctional, integrate
from plugfem.functional.estimator import ResidualEstimator
from plugfem.functional.flux import BoundaryFlux, ConsistentFlux, CutoffFlux
from plugfem.functional.norms import Energy, H1Error, H1Seminorm, Integral, L2Error, L2Norm
from plugfem.geometry.curves import Circle, Cylinder, Sphere
from plugfem.io.meshes import MeshSource, load_mesh, read_mesh
from plugfem.mesh.base import Mesh
from plugfem.mesh.facets import Facets
from plugfem.mesh.simplex import SimplexMesh, interval_mesh
from plugfem.messages.errors import (
    ConvergenceError,
    InputError,
    PlugfemError,
    PluginError,
    SingularSystemError,
)
from plugfem.messages.feedback import PlugfemWarning, progress, warn
from plugfem.models.state import ModelState
from plugfem.models.statement import Boundary
from plugfem.problems.conversion import Formulas
from plugfem.problems.curves import warn_of_undeclared_curves
from plugfem.problems.discretisation import ElementParameters, MeshParameters
from plugfem.problems.example import Example
from plugfem.problems.geometry import GeometryParameters, mesh_shapes
from plugfem.problems.parameters import Parameters, option
from plugfem.problems.problem import Problem, problem, run
from plugfem.reference.lattice import polynomials
from plugfem.reference.quadrature import QuadratureRule, quadrature_rule
from plugfem.registry import load_plugin, lookup, registered
from plugfem.registry.hooks import hookimpl
from plugfem.results.about import Wording
from plugfem.results.checks import Check
from plugfem.results.frames import Frames
from plugfem.results.result import Result, load_result
from plugfem.runtime.arrays import Array
from plugfem.runtime.memory import require_memory
from plugfem.solving.nonlinear import fixed_point, newton
from plugfem.solving.solver import Solver, solve
from plugfem.solving.system import LinearSolver, LinearSystem, Solution
from plugfem.space.batch import Batch, Sample
from plugfem.space.coefficient import Coefficient, CoefficientLike, Derived, Gradient
from plugfem.space.mixed import Field, MixedSpace
from plugfem.space.space import Function, Space
from plugfem.space.vector import VectorFunction
from plugfem.stepping.base import TimeStepper
from plugfem.stepping.energies import Energies
from plugfem.stepping.implicit import ImplicitSystem
from plugfem.stepping.resolution import points_per_wavelength
from plugfem.stepping.systems import FirstOrderSystem, SecondOrderSystem, SplitSystem, State
from plugfem.studies.adaptive import adapt, mark_bulk, mark_top
from plugfem.studies.convergence import Study, convergence_study, fitted_rate
from plugfem.studies.energy_rate import energy_rate_study
from plugfem.sweeping.sweep import sweep

__all__ = [
    "Advection",
    "Array",
    "Batch",
    "Boundary",
    "BoundaryFlux",
    "BoundaryParameters",
    "CaseParameters",
    "Check",
    "Circle",
    "Coefficient",
    "CoefficientLike",
    "ConsistentFlux",
    "ConvergenceError",
    "CutoffFlux",
    "Cylinder",
    "Derived",
    "Diffusion",
    "Drawing",
    "ElementParameters",
    "Energies",
    "Energy",
    "Example",
    "Expression",
    "Facets",
    "Field",
    "FiniteElement",
    "FirstOrderSystem",
    "Form",
    "Formula",
    "Formulas",
    "Frames",
    "Function",
    "Functional",
    "GeometryParameters",
    "Gradient",
    "GradientSource",
    "H1Error",
    "H1Seminorm",
    "ImplicitSystem",
    "InputError",
    "Integral",
    "IntegralFunctional",
    "KnownValue",
    "L2Error",
    "L2Norm",
    "Lagrange",
    "LinearSolver",
    "LinearSystem",
    "LocalAssembler",
    "Mass",
    "Mesh",
    "MeshParameters",
    "MeshSource",
    "MixedSpace",
    "Model",
    "ModelState",
    "Nodes",
    "Parameters",
    "PlugfemError",
    "PlugfemWarning",
    "PluginError",
    "PointSource",
    "Problem",
    "QuadratureRule",
    "ResidualEstimator",
    "Result",
    "Sample",
    "SecondOrderSystem",
    "SimplexMesh",
    "SingularSystemError",
    "Solution",
    "Solver",
    "Source",
    "Space",
    "Sphere",
    "SplitSystem",
    "State",
    "Study",
    "TimeStepper",
    "VectorFunction",
    "Wording",
    "adapt",
    "assemble",
    "convergence_study",
    "deformed_figure",
    "energy_rate_study",
    "fitted_rate",
    "fixed_point",
    "flow_figure",
    "hookimpl",
    "integrate",
    "interval_mesh",
    "line_figure",
    "load_mesh",
    "load_plugin",
    "load_result",
    "lookup",
    "mark_bulk",
    "mark_top",
    "mesh_figure",
    "mesh_shapes",
    "newton",
    "option",
    "points_per_wavelength",
    "polynomials",
    "problem",
    "progress",
    "quadrature_rule",
    "read_mesh",
    "registered",
    "require_memory",
    "run",
    "solve",
    "standard_assemblers",
    "sweep",
    "warn",
    "warn_of_undeclared_curves",
    "with_known_values",
]
