"""The appendix's mathematics, a module per method: pure functions that know no files and no countries."""
