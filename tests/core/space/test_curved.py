import numpy as np
import pytest

import plugfem as pf

DISK = pf.load_mesh("disk")
EXACT = "cos(pi/2*(x^2 + y^2))"
SOURCE = "2*pi*sin(pi/2*(x^2 + y^2)) + pi^2*(x^2 + y^2)*cos(pi/2*(x^2 + y^2))"


def poisson(space, source, boundary_values):
    matrix, load = pf.assemble(pf.Diffusion(), space), pf.assemble(pf.Source(source), space)
    return pf.solve(matrix, load, space, dirichlet={"*": boundary_values})


@pytest.mark.parametrize("degree", [2, 3, 4])
def test_elements_keep_their_order_on_a_circle(degree):
    def measure(space):
        u = poisson(space, SOURCE, 0)
        return u, {"error": pf.L2Error(EXACT)(u)}

    spaces = [pf.Space(DISK.refined(level), pf.Lagrange(degree)) for level in range(3)]
    assert pf.convergence_study(spaces, measure).rate("error") == pytest.approx(
        degree + 1, abs=0.15
    )


def test_second_order_edges_keep_their_shape_under_refinement():
    """Archimedes: a parabolic segment has 2/3 of the area of its box."""
    square = pf.SimplexMesh([[0, 0], [1, 0], [1, 1], [0, 1]], [[0, 1, 2], [0, 2, 3]])
    mesh = square.with_midpoints([[1, 0]], [[0.5, -0.3]])
    for each in (mesh, mesh.refined(2), mesh.bisected([0]).bisected([0, 1]).refined()):
        assert pf.integrate(1, pf.Space(each, "P2")) == pytest.approx(1.2, rel=1e-13)
    assert pf.integrate(1, pf.Space(mesh, "P1")) == pytest.approx(1)


def test_normals_and_lengths_follow_the_curve():
    space = pf.Space(DISK, "P2")
    assert pf.integrate(1, space, boundary="*") == pytest.approx(2 * np.pi, rel=1e-6)
    outflow = pf.BoundaryFlux(lambda u, at: at.x)(pf.Function(space))
    assert outflow == pytest.approx(2 * pf.integrate(1, space), rel=1e-13)


def test_evaluation_follows_convex_and_concave_cells():
    mesh = pf.load_mesh("coax")
    u = pf.Space(mesh, "P2").interpolate("x - 2*y")  # isoparametric cells hold linear functions
    ring = np.exp(1j * np.linspace(0, 6.28, 500))
    for centre, radius, inward in [(0, 4 / 15, 1), (4 / 15, 2 / 3, -1)]:
        for depth in (0, 1e-3, -1e-3):
            z = centre + (radius + inward * depth) * ring
            values = u(np.column_stack([z.real, z.imag]), outside=np.nan)
            assert (
                np.isnan(values).all()
                if depth < 0
                else values == pytest.approx(z.real - 2 * z.imag)
            )


def test_transfer_follows_curved_cells():
    fine = pf.Space(DISK.refined(), "P2")
    carried = fine.interpolate(pf.Space(DISK, "P2").interpolate("x"))
    assert carried.coefficients == pytest.approx(fine.nodes[:, 0], abs=1e-9)


def test_a_cell_that_folds_is_refused():
    mesh = pf.SimplexMesh([[0, 0], [1, 0], [0, 1]], [[0, 1, 2]]).with_midpoints(
        [[0, 1]], [[0.5, 0.45]]
    )
    with pytest.raises(pf.InputError, match="folds"):
        pf.assemble(pf.Mass(), pf.Space(mesh, "P2"))
