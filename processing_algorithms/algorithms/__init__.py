"""One thin algorithm to a file."""
