"""Other planners, reached through unified-planning, in place of the built-in search."""
