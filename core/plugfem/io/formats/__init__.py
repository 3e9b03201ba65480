"""Readers for the formats that meshio misreads in ways that cannot be mended from outside."""
