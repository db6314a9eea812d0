"""What every other folder builds on: errors, limits, random draws, compilation and progress."""
