"""From the results of episodes to figures, intervals, tables and plots."""
