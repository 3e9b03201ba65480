"""Reaction and diffusion on the pentagon, through the library."""

import plugfem as pf

space = pf.Space(pf.load_mesh("pentagon").refined(4), "P2")
A = pf.assemble(pf.Diffusion(1) + pf.Mass(100), space)
b = pf.assemble(pf.Source(lambda x: 1 + x[0]), space)
u = pf.solve(A, b, space, dirichlet={"wall": 0})
print(u([0, 0]), pf.L2Norm()(u))
u.plot()
