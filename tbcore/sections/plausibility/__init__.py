"""The estimates that an analyst should look at before publishing."""
