"""What every section builds on: the trace and its record, a stage's context, the cache and the workers."""
