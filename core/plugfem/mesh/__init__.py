"""Meshes of intervals and triangles, their groups, refinement and point location."""
