"""The bundled plugins: one a module, each with its own entry point."""
