"""What a world and a policy are. The built-in ones, and yours, implement this."""
