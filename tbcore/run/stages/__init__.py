"""The stages of a run. Each module has one `run(ctx)`; `pipeline.STAGES` gives their order."""
