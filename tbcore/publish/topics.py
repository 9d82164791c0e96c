"""The notebooks of runs stored by the first release import this module before any other that has moved."""

raise ImportError(
    "this notebook was made by an earlier tbcore. 'tbcore build --from RUN --out NEW' renews the notebooks "
    "of a stored run, and leaves its results as they are."
)
