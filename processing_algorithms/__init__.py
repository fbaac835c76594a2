"""The Processing provider: the algorithms, and the adapters that they share."""
