"""From local matrices and vectors to global ones."""
