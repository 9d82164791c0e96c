"""WHO's files as tidy tables. Each topic's module lists its functions of `WhoFiles` in `READERS`."""
