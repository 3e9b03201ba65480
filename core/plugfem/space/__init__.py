"""Finite element spaces and functions, and coefficients evaluated on batches of cells."""
