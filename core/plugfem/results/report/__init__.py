"""A result as one self-contained HTML page, a module for each of its sections."""
