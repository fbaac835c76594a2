"""The print layout of a result."""
