"""The worlds: each one's generator, commands, observation and text view."""
