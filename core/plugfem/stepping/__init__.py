"""Evolution equations and the interface of time steppers."""
