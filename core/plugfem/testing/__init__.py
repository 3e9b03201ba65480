"""The conformance kit. It needs the extra `testing`."""

from plugfem.testing.strategies import coefficients, functions, meshes

__all__ = ["coefficients", "functions", "meshes"]
