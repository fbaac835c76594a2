"""Where outputs go, and how they get there with nothing lost."""
