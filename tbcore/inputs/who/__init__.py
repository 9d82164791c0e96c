"""WHO's files as tidy tables. Each topic's module maps table names to functions of `WhoFiles` in `READERS`."""
