"""The algorithms' parameters: their definitions, their dialogs, and their values."""
