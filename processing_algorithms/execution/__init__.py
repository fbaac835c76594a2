"""Running an algorithm, on a thread of its own."""
