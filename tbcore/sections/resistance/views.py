"""Figures and tables of drug-resistant TB, and its part of the country page."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tbcore import safe
from tbcore.publish import numbers, style
from tbcore.publish.kit import flags, labels, selection
from tbcore.publish.page import Page, link
from tbcore.run.results import Run
from tbcore.uncertainty import Uncertain

PATIENTS = {"new": "New", "ret": "Previously treated"}
MEASURES = {
    "e_rr_pct_new": "RR-TB in new patients (%)",
    "e_rr_pct_ret": "RR-TB in previously treated patients (%)",
    "e_inc_rr_num": "Incident cases of RR-TB",
    "e_fqr_pct": "RR-TB with fluoroquinolone resistance (%)",
    "e_inc_hr_num": "Incident cases of isoniazid-resistant TB",
}
SLIPS = (
    "slips.resistance_regions",
    "slips.resistance_prior",
    "slips.resistance_intervals",
    "slips.fluoroquinolone_duplicates",
)
_ISONIAZID_TERMS = {
    "incidence": "e_inc_num",
    "new": "hr_new",
    "ret": "hr_ret",
    "f": "rr_f",
    "r": "rr_r",
    "rho": "rr_rho",
}
_UNIT = "Percent with RR-TB"
_MARKS = {"surveillance": (style.OBSERVED, "o"), "survey": (style.VERMILION, "s")}


def best_observed(run: Run) -> list[str]:
    """Areas for the worked example: modelled, with surveys and surveillance, one point a year, most data."""
    if "resistance" in run.left_out:
        return []
    observed = run.detail("resistance_observations")
    rows = observed.groupby("iso3")["kind"].agg(["nunique", "size"])
    rows["plain"] = ~observed.duplicated(["iso3", "patients", "year"]).groupby(observed["iso3"]).any()
    curves = run.detail("resistance_curves")
    rows["modelled"] = ~rows.index.isin(curves.loc[curves["method"] != "spatial model", "iso3"])
    return list(
        rows.sort_values(["modelled", "nunique", "plain", "size"], ascending=False, kind="stable").index
    )


def of_area(run: Run, name: str, iso3: str) -> pd.DataFrame:
    rows = run.detail(name)
    return rows[rows["iso3"] == iso3].reset_index(drop=True)


def result(page: Page) -> pd.Series | None:
    """The page's row of resistance.csv, if its year is estimated."""
    table = page.run.table("resistance")
    rows = table[(table["iso3"] == page.iso3) & (table["year"] == page.year)]
    return rows.iloc[0] if len(rows) else None


def _estimate(row: Any, column: str) -> str:
    return numbers.estimate(row, column, numbers.count if column.endswith("_num") else numbers.rounded)


def _band(axes: Axes, curve: pd.DataFrame, label: str) -> None:
    style.band(axes, curve["year"], *(100 * curve[name] for name in ("mean", "lo", "hi")), label=label)


def draw_fit(curves: pd.DataFrame, observations: pd.DataFrame, first_year: int) -> Figure:
    """One area's observations against its estimates, from `first_year` or its first observation."""
    figure, pair = style.new_figure(1, 2, height=2.9, sharex=True)
    since = min([first_year, *observations["year"]])
    for axes, (patients, title) in zip(pair, PATIENTS.items(), strict=True):
        _band(axes, curves[(curves["patients"] == patients) & (curves["year"] >= since)], "Estimate")
        for kind, rows in observations[observations["patients"] == patients].groupby("kind"):
            colour, marker = _MARKS[str(kind)]
            axes.vlines(rows["year"], 100 * rows["lo"], 100 * rows["hi"], color=colour, linewidth=0.9)
            axes.plot(
                rows["year"], 100 * rows["observed"], marker, color=colour, label=str(kind).capitalize()
            )
        axes.set_title(title)
        style.by_year(axes, _UNIT)
    style.legend(figure)
    return figure


def show_fit(page: Page, name: str) -> None:
    run = page.run
    shown = ["patients", "year", "kind", "observed", "lo", "hi"]
    observed = of_area(run, "resistance_observations", page.iso3)[shown]
    page.figure(
        draw_fit,
        of_area(run, "resistance_curves", page.iso3)[["patients", "year", "mean", "lo", "hi"]],
        observed,
        run.edition["resistance.first_year"],
        caption=f"RR-TB in {page.name}: the estimate and any observations, with 95% intervals."
        + " Two points in one year are different kinds of test, or a survey beside surveillance."
        * bool(observed.duplicated(["patients", "year"]).any()),
        alt=f"The percentage of new and of previously treated patients with RR-TB in {page.name}, by year.",
        name=name,
    )


def draw_borrowing(curves: Mapping[str, pd.DataFrame], name: str) -> Figure:
    """`curves` has the "area", its "neighbours", its "region", and perhaps the area "alone", without them."""
    figure, pair = style.new_figure(1, 2, height=3.1)
    for axes, (patients, title) in zip(pair, PATIENTS.items(), strict=True):
        own = {key: rows[rows["patients"] == patients] for key, rows in curves.items()}
        for _, rows in own["neighbours"].groupby("iso3"):
            axes.plot(rows["year"], 100 * rows["mean"], color=style.OBSERVED, linewidth=1, label="Neighbours")
        _band(axes, own["area"], safe.label(name))
        lines = (("region", "The region's line", style.BLACK), ("alone", "No spatial term", style.VERMILION))
        for key, label, colour in lines:
            if key in own:
                axes.plot(own[key]["year"], 100 * own[key]["mean"], "--", color=colour, label=label)
        axes.set_title(title)
        style.by_year(axes, _UNIT)
    style.legend(figure)
    return figure


def show_borrowing(page: Page) -> None:
    """Of the areas with fewest observations, usually none, the one whose neighbours have most."""
    run = page.run
    graph = run.detail("resistance_graph").set_index("iso3")
    graph = graph[graph["neighbours"].fillna("") != ""]
    if graph.empty:
        page.say("No area has neighbours in these data, so each borrows only from its region.")
        return
    seen = run.detail("resistance_observations")["iso3"].value_counts().reindex(graph.index, fill_value=0)
    near = graph["neighbours"].str.split("; ")
    iso3 = max(seen.index[seen == seen.min()], key=lambda area: seen[near[area]].sum())
    names = run.data["areas"].set_index("iso3")["country"]
    name = names[iso3]
    fitted, regions = run.detail("resistance_curves"), run.detail("resistance_regions")
    neighbours = near[iso3]
    curves = {
        "area": fitted[fitted["iso3"] == iso3],
        "neighbours": fitted[fitted["iso3"].isin(neighbours)],
        "region": regions[regions["region"] == graph.loc[iso3, "region"]],
    }
    if "resistance_variants" in run.details:
        curves["alone"] = of_area(run, "resistance_variants", iso3).query("variant == 'no spatial term'")
    page.figure(
        draw_borrowing,
        {key: rows[rows["year"] >= run.edition["resistance.first_year"]] for key, rows in curves.items()},
        name,
        caption=f"{name} ({seen[iso3] or 'no'} observations) with its 95% interval, and its "
        f"neighbours in the model: {', '.join(names[neighbours])}.",
        alt=f"The wide interval of {name}, the lines of its neighbours and the line of its region.",
        name="resistance-borrowing",
    )


def draw_checks(checks: pd.DataFrame) -> Figure:
    figure, pair = style.new_figure(1, 2, height=2.6)
    for axes, (patients, title) in zip(pair, PATIENTS.items(), strict=True):
        quantiles = checks.loc[checks["patients"] == patients, "quantile"]
        axes.hist(quantiles, np.linspace(0, 1, 21), color=style.ESTIMATE, edgecolor="white")
        axes.axhline(len(quantiles) / 20, color=style.BLACK, linestyle="--", label="Even spread")
        axes.set(title=title, xlabel="Share of replicates below the observation", ylabel="Observations")
    style.legend(figure)
    return figure


def coverage(checks: pd.DataFrame) -> pd.DataFrame:
    """How many observations lie in the 95% interval of their replicates."""
    inside = 100 * checks["observed"].between(checks["lo"], checks["hi"])
    table = (
        inside.groupby([checks["patients"].map(PATIENTS), checks["kind"].str.capitalize()])
        .agg(["size", "mean"])
        .reset_index()
    )
    return table.set_axis(["Patients", "Source", "Observations", "Inside the interval (%)"], axis=1)


def fates(run: Run) -> pd.DataFrame:
    """The number of rows used, and excluded for each reason, by patient group."""
    used = run.detail("resistance_observations").assign(reason=lambda rows: "Used: " + rows["kind"])
    left = run.detail("resistance_excluded").assign(reason=lambda rows: "Excluded: " + rows["reason"])
    counts = [pd.crosstab(rows["reason"], rows["patients"]) for rows in (used, left) if len(rows)]
    table = pd.concat(counts).reindex(columns=list(PATIENTS)).fillna(0).astype(int)
    return table.rename(columns=PATIENTS).rename_axis(index="Use", columns=None).reset_index()


def draw_totals(groups: pd.DataFrame) -> Figure:
    """A panel for each group, the total first."""
    names = list(dict.fromkeys(groups["group"]))
    columns = min(len(names), 3)
    rows = -(-len(names) // columns)
    figure, grid = style.new_figure(rows, columns, height=0.4 + 1.75 * rows, squeeze=False)
    for axes, name in zip(grid.flat, [names[-1], *names[:-1]], strict=False):
        own = groups[groups["group"] == name]
        style.band(axes, own["year"], *(own[f"e_inc_rr_num{end}"] for end in ("", "_lo", "_hi")))
        axes.set_title(
            safe.label(labels.group(name).replace("Mediterranean Region", "Mediterranean")), fontsize=8.5
        )
        style.by_year(axes, "")
        axes.locator_params(axis="x", nbins=3)
    for axes in grid.flat[len(names) :]:
        axes.set_visible(False)
    figure.supylabel("Incident cases of RR-TB", fontsize=9)
    return figure


def totals(groups: pd.DataFrame, year: int) -> pd.DataFrame:
    rows = groups[groups["year"] == year]
    cells = {
        title: [_estimate(row, column) for _, row in rows.iterrows()]
        for column, title in MEASURES.items()
        if column in rows and rows[column].notna().any()
    }
    return pd.DataFrame({"Region": list(rows["group"].map(labels.group)), **cells})


def reasons(excluded: pd.DataFrame) -> pd.DataFrame:
    """The number of rows excluded for each reason."""
    counts = excluded["reason"].map(flags.sentence).value_counts().sort_index()
    return counts.rename_axis("Reason").reset_index(name="Observations")


def has_isoniazid(run: Run) -> bool:
    return "isoniazid_observations" in run.details


def show_isoniazid_data(page: Page) -> None:
    """The rows that are not used, and how much of the estimate rests on the areas' own measurements."""
    run = page.run
    if len(left := run.detail("isoniazid_excluded")):
        caption = "Data on isoniazid that are not used."
        page.table(reasons(left), caption, "resistance-hr-excluded", download=left)
    used = run.detail("isoniazid_observations")
    cases = run.table("resistance").dropna(subset="e_inc_hr_num")
    if cases["e_inc_hr_num"].sum() > 0:
        own = cases["iso3"].isin(used.loc[used["patients"] == "new", "iso3"])
        page.say(
            "Of {areas} areas, {own} have a usable measurement in new patients. They account for {share:.0%} "
            "of the estimated cases; the rest is imputed.",
            areas=len(cases),
            own=int(own.sum()),
            share=cases.loc[own, "e_inc_hr_num"].sum() / cases["e_inc_hr_num"].sum(),
        )


def show_isoniazid_terms(page: Page, year: int) -> dict[str, Uncertain]:
    """Show what an area's isoniazid-resistant incidence is made of, and return it by argument name."""
    series = {name: page.run.trace[stored] for name, stored in _ISONIAZID_TERMS.items()}
    terms = {name: own.at(page.iso3, year) for name, own in series.items()}
    rows = [(series[name].label, float(x.mean), float(x.sd)) for name, x in terms.items()]
    page.table(
        pd.DataFrame(rows, columns=["Term", "Value", "sd"]),
        f"The terms of isoniazid-resistant incidence: {page.name}, {year}.",
        "resistance-hr-terms",
        formats=dict.fromkeys(("Value", "sd"), lambda x: f"{x:.3g}" if x < 100 else numbers.count(x)),
    )
    return terms


def beside_published(run: Run) -> dict[str, pd.DataFrame]:
    """For each measure that WHO published: ours, theirs, and their interval, by area and year."""
    ours, pairs = run.table("resistance").set_index(["iso3", "year"]), {}
    for table in ("published_resistance", "published_fluoroquinolone", "published_isoniazid"):
        theirs = run.data[table].set_index(["iso3", "year"])
        for column in theirs.columns.intersection(list(MEASURES)).intersection(ours.columns):
            both = theirs.reindex(columns=[column, f"{column}_lo", f"{column}_hi"])
            both = both.set_axis(["theirs", "lo", "hi"], axis=1).join(ours[column].rename("ours"))
            if len(both := both.dropna(subset=["ours", "theirs"])):
                pairs[column] = both.reset_index()
    return pairs


def world_beside_published(run: Run, measures: Mapping[str, str] = MEASURES) -> pd.DataFrame:
    """The world's estimates and WHO's, for the last year that both have."""
    ours, theirs = (
        table[table["group"] == "global"].set_index("year")
        for table in (run.table("resistance_groups"), run.data["published_resistance_groups"])
    )
    rows = []
    for year in ours.index.intersection(theirs.index)[-1:]:
        a, b = ours.loc[year], theirs.loc[year]
        rows += [
            (title, _estimate(a, column), _estimate(b, column), 100 * (a[column] / b[column] - 1))
            for column, title in measures.items()
            if pd.notna(a.get(column)) and b[column] > 0
        ]
    return pd.DataFrame(rows, columns=["Measure", "This run", "WHO", "Relative difference (%)"])


def show_world(page: Page, name: str, measures: Mapping[str, str] = MEASURES) -> None:
    if len(table := world_beside_published(page.run, measures)):
        caption = "The world's estimates beside WHO's, in its last year, with 95% intervals."
        page.table(table, caption, name, formats={table.columns[-1]: "+.2f"})
    else:
        page.say("This data set does not include WHO's figures for the world.")


def agreement(pairs: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    rows = []
    for column, both in pairs.items():
        gap = (both["ours"] - both["theirs"]).abs()
        inside = both["ours"].between(both["lo"], both["hi"]).where(both["lo"].notna()).astype(float)
        rows.append((MEASURES[column], len(both), gap.median(), gap.quantile(0.9), 100 * inside.mean()))
    names = ["Measure", "Area-years", "Median difference", "90th percentile", "Inside WHO's interval (%)"]
    return pd.DataFrame(rows, columns=names)


def show_agreement(page: Page, pairs: Mapping[str, pd.DataFrame]) -> None:
    table = agreement(pairs)
    page.table(
        table,
        "Differences from WHO's published estimates, in either direction: in percentage points, or in cases.",
        "resistance-agreement",
        formats=dict.fromkeys(table.columns[2:4], numbers.rounded),
    )
    show_world(page, "resistance-world")
    page.figure(
        draw_agreement,
        pairs,
        caption="Each area's percentage with RR-TB in the last year, against WHO's. Scales are logarithmic "
        "above 1%.",
        alt="Two scatter plots of this run's percentages against the published ones, with the line of "
        "equality.",
        name="resistance-scatter",
    )


def draw_agreement(pairs: Mapping[str, pd.DataFrame]) -> Figure:
    """The last year's proportions against the published ones."""
    figure, pair = style.new_figure(1, 2, height=3.3)
    for axes, (patients, title) in zip(pair, PATIENTS.items(), strict=True):
        if (both := pairs.get(f"e_rr_pct_{patients}")) is not None:
            last = both[both["year"] == both["year"].max()]
            axes.plot(last["theirs"], last["ours"], "o", color=style.ESTIMATE, alpha=0.5)
        axes.axline((1, 1), (10, 10), color=style.GREY, linewidth=1)
        axes.set(title=title, xlabel="Published (%)", ylabel="This run (%)")
        for scale, axis in ((axes.set_xscale, axes.xaxis), (axes.set_yscale, axes.yaxis)):
            scale("symlog", linthresh=1)
            axis.set_ticks([0, 1, 3, 10, 30, 100], ["0", "1", "3", "10", "30", "100"])
        axes.set(xlim=(0, 100), ylim=(0, 100))
    return figure


def draw_deaths(curve: pd.DataFrame, marks: pd.DataFrame) -> Figure:
    """Deaths as a function of the proportion p, with the readings of p marked."""
    figure, axes = style.new_figure()
    style.band(axes, curve["percent"], curve["deaths"], curve["lo"], curve["hi"], colour=style.MORTALITY)
    for (_, mark), colour, marker in zip(
        marks.iterrows(), (style.ESTIMATE, style.PUBLISHED), "os", strict=True
    ):
        axes.plot(mark["percent"], mark["deaths"], marker, color=colour, markersize=8, label=mark["label"])
    axes.set(
        xlabel="Percent of cases with RR-TB, p", ylabel="Deaths from RR-TB", xlim=(0, None), ylim=(0, None)
    )
    style.spaced_thousands(axes.yaxis)
    style.legend(figure)
    return figure


def _basis(page: Page, row: pd.Series) -> dict[str, str]:
    """What each of an area's estimates rests on."""
    basis = {
        f"e_rr_pct_{patients}": flags.sentence(row[f"source_rr_{patients}"].lower().replace("&", "and"))
        for patients in PATIENTS
    }
    basis = {column: text.replace("Model", "Other areas' data") for column, text in basis.items()}
    basis |= {"e_inc_rr_num": "These percentages and TB incidence", "e_fqr_pct": "Similar areas' data"}
    if "fluoroquinolone_observations" in page.run.details:
        years = of_area(page.run, "fluoroquinolone_observations", page.iso3)["year"]
        if len(years):
            basis["e_fqr_pct"] = f"Tests in {selection.year_ranges(years)}"
    if has_isoniazid(page.run):
        measured = of_area(page.run, "isoniazid_observations", page.iso3)
        own = {row["patients"]: f"{row['kind']} of {row['year']}" for row in measured.to_dict("records")}
        parts = [f"{words}: {own.get(key, 'similar areas')}" for key, words in PATIENTS.items()]
        basis["e_inc_hr_num"] = ". ".join(parts)
    return basis


def country_section(page: Page) -> None:
    run = page.run
    if "resistance" in run.left_out:
        return
    row = result(page)
    page.say(
        "## Drug-resistant TB\n\n"
        + "There is no estimate of drug resistance for {year}. " * (row is None)
        + "RR-TB is TB that resists rifampicin, and includes multidrug-resistant TB. See {chapter}.",
        year=str(page.year),
        chapter=link("the methods", "08_resistance"),
    )
    if row is not None:
        basis = _basis(page, row)
        known = {column: title for column, title in MEASURES.items() if pd.notna(row.get(column))}
        found = [(title, _estimate(row, column), basis[column]) for column, title in known.items()]
        caption = f"Drug resistance: {page.name}, {page.year}, with 95% intervals."
        page.table(pd.DataFrame(found, columns=["Measure", "Estimate", "Based on"]), caption, "resistance")
    if len(of_area(run, "resistance_curves", page.iso3)):
        show_fit(page, "resistance-fit")
    _show_excluded(page, of_area(run, "resistance_excluded", page.iso3), "rifampicin", "resistance-excluded")
    if has_isoniazid(run):
        left = of_area(run, "isoniazid_excluded", page.iso3)
        _show_excluded(page, left, "isoniazid", "resistance-hr-excluded")


def _show_excluded(page: Page, left: pd.DataFrame, drug: str, name: str) -> None:
    years: dict[str, dict[str, list[int]]] = {}
    for reason, patients, year in left[["reason", "patients", "year"]].to_numpy():
        years.setdefault(flags.sentence(reason), {key: [] for key in PATIENTS})[patients].append(year)
    if rows := [(reason, *map(selection.year_ranges, own.values())) for reason, own in years.items()]:
        table = pd.DataFrame(rows, columns=["Reason", *PATIENTS.values()])
        page.table(table, f"The years whose data on {drug} resistance are not used.", name)
