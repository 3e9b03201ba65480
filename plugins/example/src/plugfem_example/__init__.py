"""A cubic element, an implicit stepper and the heat equation, as plugfem plugins."""
