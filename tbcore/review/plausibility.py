"""The findings of a run's plausibility review, in the three parts that a reader takes in turn."""

from __future__ import annotations

import textwrap
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from tbcore import safe
from tbcore.run.results import Run
from tbcore.sections.plausibility import stage as plausibility
from tbcore.sections.plausibility.checks import PREDICTION

__all__ = [
    "MOST_AREAS",
    "review",
]

RECENT, PREDICTED, EARLIER = "recent", "predicted", "earlier"
MOST_AREAS = 10
"""The areas of each part that a report leads with."""
_NAMED = 4


@dataclass(frozen=True)
class Review:
    """`findings` is plausibility.csv, with each area's name and the `part` of the report that a row is in."""

    findings: pd.DataFrame
    baseline: int

    @property
    def titles(self) -> dict[str, str]:
        return {
            RECENT: f"Doubtful estimates since {self.baseline}",
            PREDICTED: f"Changes since {self.baseline} that rest on predicted years",
            EARLIER: f"Doubtful estimates before {self.baseline}",
        }

    def part(self, name: str) -> pd.DataFrame:
        """A part's findings, each area's together. `place` counts the areas, from the largest finding."""
        rows = self.findings[self.findings["part"] == name]
        return rows.assign(place=rows["iso3"].factorize()[0]).sort_values("place", kind="stable")

    @property
    def headline(self) -> str:
        """The review in a line."""
        if self.findings.empty:
            return "Plausibility: no findings"
        areas = ", ".join(self.part(RECENT)["country"].unique()[:_NAMED])
        doubtful = f"look first at {areas}" if areas else "no recent estimate is doubtful"
        return safe.line(
            f"Plausibility: {doubtful}. Findings: {len(self.findings)}, in results/plausibility.csv"
        )

    def report(self, *, everything: bool = False) -> str:
        lines = []
        for name, title in self.titles.items():
            rows = self.part(name)
            shown = rows if everything else rows[rows["place"] < MOST_AREAS]
            lines += ["", f"{title}: none" if rows.empty else title]
            for (country, iso3), own in shown.groupby(["country", "iso3"], sort=False):
                lines.append(f"  {safe.line(f'{country} ({iso3})')}")
                for row in own.itertuples():
                    text = f"{row.years}: {row.finding}"
                    lines.append(textwrap.fill(text, 110, initial_indent=" " * 4, subsequent_indent=" " * 6))
            if left := rows["iso3"].nunique() - shown["iso3"].nunique():
                lines.append(f"  and {left} more, with smaller burdens, which --all lists")
        return "\n".join(lines[1:])

    def __str__(self) -> str:
        return self.report()

    __repr__ = __str__


def review(run: Run, thresholds: Mapping[str, Any] | None = None) -> Review:
    """A run's findings. It is reviewed now if it was stored without any, or under other `thresholds`."""
    if "plausibility" in run.tables and not thresholds:
        found = run.table("plausibility")
    else:
        found = plausibility.findings(run.burden, run.trace, run.edition.with_overrides(thresholds or {}))
    baseline, names = run.edition["milestones.baseline"], run.data["areas"].set_index("iso3")["country"]
    part = pd.Series(RECENT, found.index).where(found["year"] >= baseline, EARLIER)
    part = part.where(found["check"] != PREDICTION, PREDICTED)
    return Review(found.assign(country=found["iso3"].map(names), part=part), baseline)
