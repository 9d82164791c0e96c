"""The joint draws as the pages of countries, regions and the world show them."""

from __future__ import annotations

import pandas as pd

from tbcore.publish import numbers
from tbcore.publish.page import Page, link
from tbcore.sections.joint.stage import FAILED
from tbcore.sections.joint.studies import STUDIES

__all__ = [
    "show_levels",
    "show_studies",
]

_TARGETS = {
    ("incidence", "level"): "Cases",
    ("deaths", "level"): "Deaths",
    ("incidence", "change"): "Change in incidence",
    ("deaths", "change"): "Change in deaths",
}


def show_levels(page: Page, group: str = "") -> None:
    """A sentence with the joint intervals of a group, or else of the page's area, if the run has them."""
    if "joint" not in page.run.tables:
        return
    rows = page.run.table("joint_groups").query("group == @group") if group else page.area.results("joint")
    for _, row in rows[rows["year"] == page.year].dropna(subset=["e_inc_num", "e_mort_num"]).iterrows():
        text = "Those intervals are computed as WHO does. By {draws}, cases are {cases} and deaths {deaths}"
        text += "." if pd.isna(row["c_cdr"]) else ", and treatment coverage is {coverage}."
        if FAILED in row["flags"]:
            text += f" These may be too narrow: {FAILED}."
        page.say(
            text,
            draws=link("joint draws", "05a_joint"),
            cases=numbers.estimate(row, "e_inc_num", numbers.count),
            deaths=numbers.estimate(row, "e_mort_num", numbers.count),
            coverage=numbers.estimate(row, "c_cdr", lambda percent: numbers.percent(percent / 100)),
        )


def show_studies(page: Page, rows: pd.DataFrame, subject: str, name: str) -> None:
    """Rows of detail/joint_studies.csv as a table, with the study that narrows the burden most first."""
    if rows.empty:
        return
    table = rows.pivot(index="study", columns=["measure", "of"], values="narrowing_pct").reindex(STUDIES)
    table = pd.DataFrame(
        {title: table[target] / 100 for target, title in _TARGETS.items() if target in table}
    )
    table = table.loc[table.iloc[:, :2].sum(axis=1).sort_values(ascending=False, kind="stable").index]
    page.table(
        table.rename(index=str.capitalize).rename_axis("New study").reset_index(),
        f"{subject}: how much each study, made in {page.run.manifest['years'][-1]}, would narrow the joint "
        "interval of that year's burden and of its change.",
        name,
        formats=dict.fromkeys(table, numbers.whole_percent),
    )
