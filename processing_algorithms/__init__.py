"""The Processing provider: one thin algorithm to a file, and the adapters that they share."""
