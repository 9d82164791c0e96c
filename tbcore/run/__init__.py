"""From inputs and an edition to result files: stages, their record, and the manifest."""
