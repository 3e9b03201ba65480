"""The properties that plugins must have. `plugfem.testing` and `plugfem verify` run them."""
