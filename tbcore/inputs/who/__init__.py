"""WHO's files as tidy tables. Each section's who.py lists its functions of `WhoFiles` in `READERS`."""
