"""The two transmission models, their calibration and their projection through the pandemic.

Each model has a readable module (`covid`, `india`) and a compiled twin (`covid_kernel`, `india_kernel`). Only
the kernels import numba, and they are imported when a model first runs.
"""
