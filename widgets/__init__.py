"""The plugin's own menu and windows."""
