"""Numbers computed from finite element functions."""
