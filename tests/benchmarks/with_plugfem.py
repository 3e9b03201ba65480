from functools import partial

import numpy as np
from harness import serve

import plugfem as pf

BUMP = "cos(2*pi*hypot(x - 0.5, y - 0.5))^2 * (hypot(x - 0.5, y - 0.5) < 0.25)"
STEPS = 200


def energy(matrix, space):
    u = space.interpolate("x^2").coefficients
    return u @ (matrix @ u)


def matrix(element, size, form=lambda: pf.Diffusion(1)):
    mesh = pf.load_mesh("square-4").refined(size)
    yield
    space = pf.Space(mesh, element)
    stiffness = pf.assemble(form(), space)
    yield
    yield energy(stiffness, space)


def elastic_matrix(size):
    mesh = pf.load_mesh("cube-6").refined(size)
    yield
    space = pf.MixedSpace(mesh, {"u": pf.Field("P2", vector=True)})
    form = pf.Form("2*inner(sym(grad(u)), sym(grad(v))) + 3*div(u)*div(v)")
    stiffness = pf.assemble(form, space)
    yield
    x, y, z = pf.Space(mesh, "P2").nodes.T
    u = np.column_stack([x * x, x * y, y * z]).ravel()
    yield u @ (stiffness @ u)


def again(size):
    space = pf.Space(pf.load_mesh("square-4").refined(size))
    stiffness = pf.assemble(pf.Diffusion(1), space)
    yield
    pf.assemble(pf.Diffusion(2.5), space, out=stiffness)
    yield
    yield energy(stiffness, space)


def poisson(element, size, has_hierarchy=True):
    mesh = pf.load_mesh("square-4")
    if not has_hierarchy:
        fine = mesh.refined(size)
        mesh, size = pf.SimplexMesh(fine.points, fine.cells), 0
    yield
    space = pf.Space(mesh.refined(size), element)
    load = pf.assemble(pf.Source(1), space)
    u = pf.solve(pf.assemble(pf.Diffusion(1), space), load, space, dirichlet={"*": 0})
    yield
    yield load @ u.coefficients


def helmholtz(size):
    mesh = pf.load_mesh("square-4")
    yield
    space = pf.Space(mesh.refined(size))
    form = pf.Diffusion(1) - pf.Mass(100) + pf.Mass(10j, boundary="*")
    u = pf.solve(pf.assemble(form, space), pf.assemble(pf.Source(BUMP), space), space)
    yield
    yield pf.L2Norm()(u)


def adaptive(size):
    yield
    values = pf.run("adaptive-poisson", max_dofs=size, uniform=False).values
    yield
    yield values["h1_error"] * np.sqrt(values["dofs"])


def _membrane(size):
    space = pf.Space(pf.load_mesh("square-4").refined(size))
    return (
        space,
        pf.assemble(pf.Diffusion(1), space),
        space.interpolate("sin(pi*x)*sin(pi*y)").coefficients,
    )


def leapfrog(size):
    space, stiffness, u = _membrane(size)
    mass = pf.assemble(pf.Mass(lumped=True), space)
    system = pf.SecondOrderSystem(mass, stiffness, fixed=space.dofs_on("*"))
    end_time = 0.2 * STEPS / 2**size
    states = pf.lookup("stepper", "leapfrog").run(system, u, 0 * u, end_time=end_time, steps=STEPS)
    next(states)
    yield
    for state in states:
        last = state
    yield
    yield last.u @ u / (u @ u) / np.cos(np.sqrt(2) * np.pi * end_time)


def scipy_products(size):
    _, stiffness, u = _membrane(size)
    yield
    for _ in range(STEPS):
        product = stiffness @ u
    yield
    yield u @ product / (np.pi**2 / 2)


JOBS = {
    "p1-matrix": partial(matrix, "P1"),
    "p1-form": partial(matrix, "P1", form=lambda: pf.Form("dot(grad(u), grad(v))")),
    "elastic-form": elastic_matrix,
    "again": again,
    "p2-matrix": partial(matrix, "P2"),
    "poisson": partial(poisson, "P1"),
    "poisson-p2": partial(poisson, "P2"),
    "poisson-cr": partial(poisson, "CR"),
    "no-hierarchy": partial(poisson, "P1", has_hierarchy=False),
    "helmholtz": helmholtz,
    "adaptive": adaptive,
    "leapfrog": leapfrog,
}

if __name__ == "__main__":
    serve({name: {"default": job} for name, job in JOBS.items()})
