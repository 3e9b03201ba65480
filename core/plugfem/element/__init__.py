"""Finite elements: a declaration, and the basis that follows from it."""
