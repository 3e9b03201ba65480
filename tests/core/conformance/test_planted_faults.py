"""Each fault must be caught by the check that is meant for it."""

import copy

import numpy as np
import pytest

import plugfem as pf
from plugfem.testing import checks


class Altered(pf.Lagrange):
    """P2 with one method of its basis spoilt."""

    def __init__(self, method, spoil):
        super().__init__(2)
        self.method, self.spoil = method, spoil

    def basis(self, dimension):
        sound = super().basis(dimension)
        basis = copy.copy(sound)
        setattr(basis, self.method, lambda points: self.spoil(getattr(sound, self.method)(points)))
        return basis


class Boastful(pf.Lagrange):
    def __init__(self):
        super().__init__(2)

    def span(self, dimension):
        return pf.Lagrange(1).span(dimension)

    def nodes(self, dimension):
        return pf.Nodes(vertex=True)


class NotQuiteContinuous(pf.FiniteElement):
    degree = 1
    dimensions = (2,)

    def span(self, dimension):
        return ["1", "x", "y"]

    def nodes(self, dimension):
        return pf.Nodes(edge=[0.5])


class Stiffness(pf.LocalAssembler):
    symmetric, kernel, form, element = True, "constants", "stiffness", "P2"

    def __init__(self, spoil=lambda local, batch: local, rule=2):
        self.spoil, self.rule = spoil, rule

    def local(self, batch, test, trial):
        at = batch.sample(self.rule)
        slopes = at.basis_gradients(test)
        return self.spoil(np.einsum("knqi,knqj,nq->nij", slopes, slopes, at.dx), batch)


def orientation(batch):
    edges = np.moveaxis(batch.corners[..., 1:] - batch.corners[..., :1], 1, 0)
    return np.sign(np.linalg.det(edges))[:, None, None]


class Square(pf.IntegralFunctional):
    linear = True

    def integrand(self, u, at):
        return at.value(u) ** 2


class Forgetful(pf.Integral):
    def per_cell(self, u):
        return super().per_cell(u) * (np.arange(len(u.space.mesh.cells)) > 0)


class Theta(pf.TimeStepper):
    """The θ-scheme, with whatever claims it is given."""

    system_type = pf.FirstOrderSystem

    def __init__(self, theta, order, limit=None):
        self.theta, self.order, self.limit = theta, order, limit

    def prepare(self, system, tau):
        solve = system.factorised(system.mass + self.theta * tau * system.stiffness)
        explicit = system.mass - (1 - self.theta) * tau * system.stiffness

        def step(state):
            b = explicit @ state.u + tau * system.load_at(state.time + self.theta * tau)
            return solve(b, system.fixed_at(state.time + tau)), state.v

        return step

    def stability_limit(self, system):
        rates = np.linalg.eigvals(
            np.linalg.solve(system.mass.toarray(), system.stiffness.toarray())
        )
        return np.inf if self.limit is None else self.limit / rates.real.max()


class Leaky(Theta):
    def conserved(self, system, tau, state):
        return state.u @ system.mass @ state.u


class Amnesiac(pf.SimplexMesh):
    def refined(self, times=1):
        fine = super().refined(times)
        return pf.SimplexMesh(fine.points, fine.cells)


class Lazy(pf.LinearSolver):
    def prepare(self, system):
        return lambda b, guess: pf.Solution(0 * b, "lazy")


@pf.problem()
def wishful(options: pf.Parameters) -> pf.Result:
    return pf.Result(checks=[pf.Check.close("sum", 1 + 1, 3, relative=0.1)])


FAULTS = [
    ("nodal-basis", Altered("values", lambda table: table[:, ::-1])),
    ("derivatives", Altered("gradients", lambda table: table[::-1])),
    ("derivatives", Altered("hessians", lambda table: table / 2)),
    ("polynomial-reproduction", Boastful()),
    ("interpolation-rate", Boastful()),
    ("continuity", NotQuiteContinuous()),
    ("shape", Stiffness(lambda local, batch: local.T)),
    ("symmetry", Stiffness(lambda local, batch: local + local[:, :1])),
    ("kernel", Stiffness(lambda local, batch: local + 1e-6)),
    ("patch-test", Stiffness(lambda local, batch: 2 * local)),
    ("batch-independence", Stiffness(lambda local, batch: local[:1].repeat(len(batch), 0))),
    ("numbering-independence", Stiffness(lambda local, batch: local * orientation(batch))),
    ("energy-rate", Stiffness(rule="centroid")),
    ("linearity", Square()),
    ("per-cell-sum", Forgetful()),
    ("order", Theta(1, order=2)),
    ("stability-limit", Theta(0, order=1)),
    ("stability-limit", Theta(0, order=1, limit=2.2)),
    ("stability-limit", Theta(0, order=1, limit=1.8)),
    ("conservation", Leaky(1, order=1)),
    ("refinement", Amnesiac([0, 1], [[0, 1]], boundaries={"left": [0]})),
    (
        "conformity",
        pf.SimplexMesh(
            [[0, 0], [1, 0], [0, 1], [0.5, 0.5], [1, 1]], [[0, 1, 2], [1, 4, 3], [3, 4, 2]]
        ),
    ),
    ("residual", Lazy()),
    ("defaults", wishful),
    ("declaration", pf.Mass().for_element("P7")),
]


@pytest.mark.parametrize(("name", "subject"), FAULTS, ids=[name for name, _ in FAULTS])
def test_a_fault_is_caught_by_its_check(name, subject):
    (check,) = (check for check in checks(subject) if check.name == name)
    with pytest.raises(AssertionError, match=f"fails {name}") as failure:
        check()
    is_crash = name in ("shape", "residual", "declaration")
    assert ("expected" in str(failure.value)) != is_crash


@pytest.mark.parametrize(
    "check", checks(Stiffness(), Theta(0.5, order=2), Theta(0, order=1, limit=2)), ids=str
)
def test_the_sound_originals_pass(check):
    assert all(each.passed for each in check.measure())


def test_a_failure_gives_the_amount_and_the_smallest_mesh():
    (check,) = (check for check in checks(NotQuiteContinuous()) if check.name == "continuity")
    with pytest.raises(
        AssertionError, match=r"(?s)jump across a facet is \d.*\(2 cells\): SimplexMesh"
    ):
        check()
