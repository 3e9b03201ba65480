"""Solving a model on any mesh and at any degree: steady, in time, or for eigenvalues."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from plugfem.element.base import FiniteElement, as_element
from plugfem.element.lagrange import lagrange
from plugfem.forms.expression import Expression
from plugfem.forms.inputs import Inputs
from plugfem.forms.values import Evaluated
from plugfem.formula.tensors import scalar
from plugfem.formula.tree import Node, symbols_in
from plugfem.mesh.base import Mesh
from plugfem.messages.errors import ConvergenceError, InputError
from plugfem.models.conjugates import as_unknowns, solvable
from plugfem.models.discrete import Discrete
from plugfem.models.doubts import warn_of_roughness
from plugfem.models.instant import Instant
from plugfem.models.outputs import Quantity, probed
from plugfem.models.weak import Weak
from plugfem.results.frames import Frames
from plugfem.runtime.arrays import Array
from plugfem.runtime.ranks import ranks_of
from plugfem.solving.equations import Moment
from plugfem.solving.newton import solve_steady
from plugfem.solving.size import solve_memory
from plugfem.solving.system import LinearSolver
from plugfem.space.mixed import Field
from plugfem.space.space import nodal_values

PROBES = "probes."  # before a field's name; no output can have it, as it holds a dot


@dataclass
class Run:
    """One solve, with fields whose degrees were `raised`: its `instants`, one or one for each mode.

    `values` approximate something, and `counts` say what the solvers did. A run in time keeps a
    few `earlier` instants.
    """

    instants: list[Instant]
    raised: int = 0
    values: dict[str, Array] = field(default_factory=dict)
    counts: dict[str, Any] = field(default_factory=dict)
    earlier: list[Instant] = field(default_factory=list)
    eigenvalues: Array = field(default_factory=lambda: np.empty(0))
    history: dict[str, list[Any]] = field(default_factory=dict)
    series: dict[str, Frames] = field(default_factory=dict)

    @property
    def discrete(self) -> Discrete:
        """The equations."""
        return self.instants[0].discrete


@dataclass(kw_only=True)
class Analysis(ABC):
    """A model with what is asked of it. Fields without an element of their own take `element`.

    `inspect` sees the state before each solve. A steady run that `keeps_solver` leaves it set up.
    `witness` sees each run that is made only for comparison.
    """

    weak: Weak
    element: str | FiniteElement
    solver: str | LinearSolver
    quantities: Mapping[str, Quantity]
    probes: Array
    inspect: Callable[[Instant], None]
    witness: Callable[[Run], None] = lambda _: None

    solves = 1
    keeps_solver = False

    def fields(self, raised: int) -> dict[str, Field]:
        """The fields, or those of Lagrange elements with a degree that is so much higher."""
        found = {}
        for name, each in self.weak.scope.fields.items():
            element = as_element(each.element or self.element)
            found[name] = replace(
                each, element=lagrange(element.degree + raised) if raised else element
            )
        return found

    def size(self, cells: float, raised: int = 0) -> tuple[float, float]:
        """About the unknowns on a mesh of this many cells, and the peak bytes of solving."""
        d, is_complex = self.weak.scope.mesh.dimension, self.weak.may_be_complex
        elements = [
            as_element(each.element or "P1")
            for each in self.fields(raised).values()
            for _ in range(d if each.vector else 1)
        ]
        copies = 1 + self.weak.needs_conjugates
        dofs, size = solve_memory(
            cells, d, copies * elements, is_complex=is_complex, is_linear=self.weak.is_linear
        )
        return dofs / copies, size

    def discretised(self, mesh: Mesh, raised: int = 0) -> Discrete:
        """The equations on a mesh."""
        return Discrete(self.weak, mesh, self.fields(raised), self.solver, self.solves)

    def run(self, mesh: Mesh, raised: int = 0, like: Run | None = None) -> Run:
        """Solve. A run that is `like` another starts from it, or takes its time steps."""
        with ranks_of(mesh).together():
            run = self.solved(self.discretised(mesh, raised), like)
            warn_of_roughness(self.weak, self.fields(0))
            run.raised, run.values = raised, self.measured(run)
        return run

    @abstractmethod
    def solved(self, discrete: Discrete, like: Run | None) -> Run:
        """The run without its values."""

    def measured(self, run: Run) -> dict[str, Array]:
        """The values of a run."""
        instant = run.instants[0]
        values = {name: quantity(instant) for name, quantity in self.quantities.items()}
        at_probes = probed(instant, self.probes) if len(self.probes) else {}
        return values | {PROBES + name: column for name, column in at_probes.items()}

    def data(self) -> Iterable[Node]:
        """What the solution depends on besides the model."""
        return ()

    def residuals(self, run: Run, other: Discrete) -> list[tuple[Moment, Array]]:
        """Each of a run's instants carried to other equations, and its residual there."""
        moments = [instant.carried_to(other) for instant in run.earlier + run.instants]
        moments = [at._replace(u=other.constrained(at.time, at.u)) for at in moments]
        return [(at, other.residual(at)) for at in moments]


class Start:
    """Given values of some fields, as an expression or a table of them; the others are zero."""

    def __init__(self, weak: Weak, data: Expression | None) -> None:
        self._nodes: dict[str, list[Node]] = {}
        for name, value in weak.by_field(data).items():
            is_vector = weak.scope.fields[name].vector
            if isinstance(value.source, list) or not value.is_zero:  # a plain 0 is any shape
                nodes = weak.expanded(value.expecting("vector" if is_vector else "scalar"))
                if any(symbol.kind == "unknown" for symbol in symbols_in(nodes.flat)):
                    raise value.error("It cannot depend on the unknowns.")
                self._nodes[name] = list(nodes.flat)
        self._label = f"value of {data.label}" if data else ""
        weak.admit(self)

    def __iter__(self) -> Iterator[Node]:
        return (node for nodes in self._nodes.values() for node in nodes)

    def on(self, discrete: Discrete) -> Array:
        """The dofs (size,)."""
        u, inputs = np.zeros(discrete.size), Inputs(discrete.weak.scope.data)
        for name, nodes in self._nodes.items():
            block = discrete.fields[name]
            data = [Evaluated(scalar(node), inputs) for node in nodes]
            values = np.column_stack(
                [nodal_values(block.space, each, None, self._label) for each in data]
            )
            u = u.astype(np.result_type(u, values), copy=False)
            u[block.dofs] = values.ravel()
        return u


@dataclass(kw_only=True)
class Steady(Analysis):
    """F(u) = 0, from a `guess`."""

    guess: Start

    def solved(self, discrete: Discrete, like: Run | None) -> Run:
        """One solve if the model is linear, and else Newton's method."""
        with discrete.ranks.together():
            start = discrete.layout.agreed(self.guess.on(discrete))
        if like is not None and not discrete.is_linear:
            try:
                with discrete.ranks.together():
                    return self._from(discrete, like.instants[0].carried_to(discrete).u)
            except (ConvergenceError, InputError):
                pass  # the other run was too coarse to be of use, or its mesh has another outline
        return self._from(discrete, start)

    def _from(self, discrete: Discrete, start: Array) -> Run:
        self.inspect(Instant(discrete, Moment(0.0, start)))
        equations = solvable(discrete)
        u, iterations = solve_steady(equations, as_unknowns(equations, start))
        counts = {} if discrete.is_linear else {"newton_iterations": iterations}
        info = discrete.latest.info if discrete.latest else {}
        discrete.latest = discrete.latest if self.keeps_solver else None
        return Run([Instant(discrete, Moment(0.0, u[: discrete.size]))], counts=counts | info)
