"""From files and data frames to layers in memory."""
