"""The figure of drug resistance on every country page."""

from __future__ import annotations

import pandas as pd
from matplotlib.figure import Figure

from tbcore.publish import style
from tbcore.sections.resistance.observations import PATIENTS

__all__ = ["fit"]

_MARKS = {"surveillance": (style.OBSERVED, "o"), "survey": (style.VERMILION, "s")}


def fit(curves: pd.DataFrame, observations: pd.DataFrame, first_year: int) -> Figure:
    """One area's observations against its estimates, from `first_year` or its first observation."""
    figure, pair = style.new_panels(1, 2, height=2.9, sharex=True)
    since = min([first_year, *observations["year"]])
    for axes, (patients, words) in zip(pair, PATIENTS.items(), strict=True):
        curve = curves[(curves["patients"] == patients) & (curves["year"] >= since)]
        style.band(axes, curve["year"], *(100 * curve[x] for x in ("mean", "lo", "hi")), label="Estimate")
        for kind, rows in observations[observations["patients"] == patients].groupby("kind"):
            (colour, marker), label = _MARKS[str(kind)], str(kind).capitalize()
            axes.vlines(rows["year"], 100 * rows["lo"], 100 * rows["hi"], color=colour, linewidth=0.9)
            axes.plot(rows["year"], 100 * rows["observed"], marker, color=colour, label=label)
        axes.set_title(words.capitalize())
        style.by_year(axes, "Percent with RR-TB")
    style.legend(figure)
    return figure
