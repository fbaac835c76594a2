"""One file for each public command."""
