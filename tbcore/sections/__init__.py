"""A folder for each part of the appendix, listed in tbcore/outline.py. In each, as far as it needs them:

tables.py    its input tables                     who.py       their readers from WHO's files
example.py   their simulated rows                 stage.py     its part of a run, with any helpers beside it
views.py     its results as pages need them       figures.py   its drawings
"""
