"""Data files: PDDL, word lists, the worked example, sprites and trained weights."""
