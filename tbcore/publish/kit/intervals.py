"""The tables and figures of the chapter on whether the intervals hold."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from tbcore.publish import numbers, style
from tbcore.publish.page import Page
from tbcore.review import intervals
from tbcore.uncertainty import Z

POOR = 0.9
"""Coverage below this is named in the text."""
_TOTALS = {"e_inc_num": "Incident cases", "e_mort_num": "Deaths"}


def show_designs(page: Page, results: pd.DataFrame) -> None:
    rows = results[~results["broken"]]
    parts = rows["design"].str.partition("Broken: ")
    table = {
        "Method": rows["method"],
        "Countries": rows["countries"],
        "Setting": parts[0].str.strip(),
        "How it is broken": [text[:1].upper() + text[1:] for text in parts[2]],
    }
    page.table(pd.DataFrame(table).reset_index(drop=True), "The experiments.", "intervals-designs")


def show_coverage(page: Page, results: pd.DataFrame) -> None:
    true, broken = (results[results["broken"] == side].reset_index(drop=True) for side in (False, True))
    page.figure(
        coverage_and_bias,
        results.drop(columns="design"),
        caption="Coverage of the 95% interval, and bias, in simulated countries. The vertical lines are the "
        "ideal. Bars show the simulation's own error in coverage, where it is wider than the mark.",
        alt="For each method, dots show coverage and bias with its assumptions true and with them broken.",
        name="intervals-coverage",
    )
    table = {"Method": true["method"]}
    for rows, side in ((true, "Assumptions true"), (broken, "Broken")):
        table[f"{side}: coverage"] = rows["coverage"].map("{:.0%}".format)
        table[f"{side}: bias"] = [
            f"{'+' * (bias >= 0.005)}{numbers.fixed(100 * bias)}%" for bias in rows["bias"]
        ]
    caption = "Coverage and bias with each method's assumptions true, and broken."
    page.table(pd.DataFrame(table), caption, "intervals-results", download=results)

    def named(rows: pd.DataFrame) -> str:
        return "; ".join(f"{row.method} ({row.coverage:.0%})" for row in rows.itertuples()) or "none"

    page.say(
        "**Too narrow even when the assumptions hold**, with coverage under {poor:.0%}: {narrow}.\n\n"
        "**Wider than they need be**, with coverage over 98%: {wide}.\n\n"
        "With the assumptions broken, coverage is under {poor:.0%} for {failed} of the {all} methods.",
        poor=POOR,
        narrow=named(true[true["coverage"] < POOR]),
        wide=named(true[true["coverage"] > 0.98]),
        failed=int((broken["coverage"] < POOR).sum()),
        all=len(broken),
    )


def coverage_and_bias(results: pd.DataFrame) -> Figure:
    figure, (left, right) = style.new_figure(1, 2, height=5.2, sharey=True)
    for broken, label, colour, marker in (
        (False, "Assumptions true", style.BLUE, "o"),
        (True, "Assumptions broken", style.VERMILION, "s"),
    ):
        rows = results[results["broken"] == broken]
        places = np.arange(len(rows))
        look = {"color": colour, "marker": marker, "linestyle": "", "markersize": 5}
        left.errorbar(100 * rows["coverage"], places, xerr=100 * Z * rows["error"], elinewidth=1, **look)
        right.plot(100 * rows["bias"], places, label=label, **look)
    left.set_yticks(places, rows["method"])
    left.invert_yaxis()
    left.set(xlim=(-3, 103), xlabel="Intervals that hold the truth (%)")
    right.set_xlabel("Excess over the truth (%)")
    for axes, title, ideal in ((left, "Coverage", 95), (right, "Bias", 0)):
        axes.set_title(title)
        axes.axvline(ideal, color=style.GREY, linewidth=0.8, zorder=0)
    style.legend(figure)
    return figure


def show_expansion(page: Page, results: pd.DataFrame) -> None:
    taylor, drawn = (results[results["by"] == by].reset_index(drop=True) for by in ("Taylor", "Monte Carlo"))
    table = {"Case": taylor["case"]}
    for name, rows in (("Taylor and beta", taylor), ("Monte Carlo", drawn)):
        table[name] = [numbers.interval(row.mean, row.lo, row.hi) for row in rows.itertuples()]
    table["Ratio of sds"] = taylor["sd"] / drawn["sd"]
    page.table(
        pd.DataFrame(table),
        "Rates per 100 000 with 95% intervals, where 150 per 100 000 are notified. A ratio of sds below 1 "
        "means that the run's interval is the narrower.",
        "intervals-expansion",
        formats={"Ratio of sds": ".2f"},
        download=results,
    )


def show_shared(page: Page, years: list[int]) -> None:
    totals, parts = [], []
    steps = [step for step in page.run.trace.steps() if step.kind == "parameter"]
    names = {step.detail["key"]: step.label for step in sorted(steps, key=lambda step: len(step.label))}
    for year in years:
        for quantity, name in _TOTALS.items():
            parameters = intervals.shared_parameters(page.run, quantity, year)
            t = intervals.shared_total(page.run, quantity, year, parameters)
            bounds = [
                numbers.interval(t["best"], t[f"{k}lo"], t[f"{k}hi"], numbers.count) for k in ("", "shared_")
            ]
            totals.append((name, str(year), *bounds, t["shared_sd"] / t["sd"] if t["sd"] > 0 else np.nan))
            if year == years[0]:
                parts += [
                    (name, names[row.parameter], row.areas, row.sd / t["best"])
                    for row in parameters.itertuples()
                ]
    page.table(
        pd.DataFrame(
            totals, columns=["Total", "Year", "Areas independent", "Parameters shared", "Times as wide"]
        ),
        "The total of all areas with its 95% interval, as in the result files and with shared parameters.",
        "intervals-shared",
        formats={"Times as wide": ".1f"},
    )
    if parts:
        page.table(
            pd.DataFrame(parts, columns=["Total", "Parameter", "Areas", "One sd moves it by"]),
            f"How far each shared parameter moves the totals of {years[0]}, and in how many areas.",
            "intervals-shared-parameters",
            formats={"One sd moves it by": numbers.percent},
        )
