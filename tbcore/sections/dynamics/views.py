"""What the chapters on India and COVID-19 and the country page share: a fit, and any supplied model."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from tbcore.dynamics import covid
from tbcore.dynamics.disruption import Disruption
from tbcore.dynamics.model import BASE_YEAR, PANDEMIC, Model
from tbcore.dynamics.projection import DISRUPTED
from tbcore.engine.context import SUPPLIED
from tbcore.publish import numbers
from tbcore.publish.kit import labels
from tbcore.publish.page import Page, Tex, link
from tbcore.run.results import Run
from tbcore.sections.dynamics import figures, india, model_inputs
from tbcore.sections.dynamics.model_labels import STRUCTURES, TARGETS

__all__ = ["Fit", "beside_supplied", "fits", "say_source", "show_supplied", "source_names"]

_EXCESS = {"inc": "cases", "mort_exc_tbhiv": "deaths without HIV", "mort_tbhiv": "deaths with HIV"}


def fits(run: Run) -> pd.DataFrame:
    """detail/dynamics_fits.csv by area, with the words for its `structure_name` and its `missed_names`."""
    if "dynamics_fits" not in run.details:
        return pd.DataFrame(columns=["unit", "model", "regional", "structure"])
    table = run.detail("dynamics_fits").set_index("iso3")
    missed = ["; ".join(TARGETS[x] for x in names.split()) for names in table["missed"].fillna("")]
    return table.assign(structure_name=table["structure"].map(STRUCTURES), missed_names=missed)


class Fit:
    """The model fitted to the page's area, or else the India `paper`'s "full" or "reduced" one."""

    def __init__(self, page: Page, paper: str = "") -> None:
        self.page, self._paper = page, paper
        if paper:
            self.unit = model_inputs.Unit({"full": india.PAPER, "reduced": india.REDUCED}[paper], (), ())
            self.summary = self.table("summary").iloc[0]
            self.subject = "the paper's case" if paper == "full" else "the reduced model"
        else:
            self.summary = row = fits(page.run).loc[page.iso3]
            self.unit = model_inputs.Unit(row["unit"], tuple(row["pooled"].split()), (), row["regional"])
            self.subject = f"the pooled countries of {row['unit']}" if row["regional"] else page.name

    def table(self, name: str, stored: bool = False) -> pd.DataFrame:
        """Its rows of a table of `calibrate` or `project`; if `stored`, of the run before any overrides."""
        run = self.page.stored if stored else self.page.run
        detail = f"india_paper_{name}" if self._paper else f"dynamics_{name}"
        there = "india" not in run.left_out if self._paper else detail in run.details
        rows = run.detail(detail) if there else self.page.run.detail(detail)[:0]
        own = rows["iso3"] == self.page.iso3 if "iso3" in rows else rows["unit"] == self.unit.name
        return rows[own].drop(columns=["iso3", "unit"], errors="ignore").reset_index(drop=True)

    def projected(self, measure: str, stored: bool = False) -> pd.DataFrame:
        """A measure's `rate` and `ratio` to 2019, with bounds, in each of the run's years from 2019."""
        rows = self.table("projections", stored)
        rows = rows[(rows["scenario"] == DISRUPTED) & (rows["measure"] == measure)].set_index("year")
        return rows.reindex(range(BASE_YEAR, self.page.run.manifest["years"][-1] + 1))

    def model(self) -> Model:
        """The model with its history, as the core takes it."""
        data, edition = self.page.run.data, self.page.run.edition
        if self._paper:
            return india.paper_tasks(edition)[self.unit.name]["model"]
        if self.summary["model"] == "india":
            return india.model_of(data, edition, self.unit.name)
        return model_inputs.covid_model(data, edition, self.unit, covid.STRUCTURES[self.summary["structure"]])

    def disruption(self) -> Disruption:
        """Its notifications from 2020, lockdowns, listed under-reporting and limits on k."""
        data, edition = self.page.run.data, self.page.run.edition
        if self._paper or self.summary["model"] == "india":
            return india.disruption_of(data, edition, self.unit.name)
        return model_inputs.covid_disruption(data, edition, self.unit)

    def say_convergence(self) -> None:
        """Whether the chains converged, and how many draws any condition dropped."""
        fit = self.summary
        self.page.say(
            ("The fit converged" if fit["converged"] else "**The fit did not converge**")
            + ": {chains} chains of {steps} steps gave an R-hat of at most {r_hat:.3f} and an effective "
            "sample size of at least {ess}, over all parameters and targets.",
            chains=fit["chains"],
            steps=numbers.fixed(fit["iterations"]),
            r_hat=fit["r_hat"],
            ess=numbers.fixed(fit["ess"]),
        )
        if pd.notna(fit.get("possible")):
            kept = "The rest are dropped, and all figures here are those of the draws kept."
            self.page.say(
                "In {share} of the draws, incidence is at least the notification rate in every year. "
                + (kept if fit["conditioned"] else "**That is too few to use alone, so all are kept.**"),
                share=numbers.percent(fit["possible"]),
            )

    def show_targets(self, name: str, figure: str = "") -> None:
        """Each target beside its posterior, after a `figure` of them if that has a name."""
        rows = self.table("targets")
        labels = rows["output"].map(TARGETS) + np.where(rows["weight"] < 1, " (weak)", "")
        if figure:
            self.page.figure(
                figures.calibration,
                rows.assign(label=labels),
                caption=f"The targets of {self.subject} and their posteriors, with 95% intervals.",
                alt="Pairs of intervals, a target's and its posterior's, about a line at 1.",
                name=figure,
            )
        wanted = [
            f"above {lo:g}" if family == "limits" else numbers.interval(centre, lo, hi, numbers.significant)
            for family, centre, lo, hi in rows[["family", "centre", "lo", "hi"]].to_numpy()
        ]
        subject = self.subject if self._paper else f"the model of {self.subject}"
        caption = (
            f"Calibration of {subject}. Rates are per 100 000. "
            "A target is met if its interval holds the median."
        )
        met = {"Met": np.where(rows["met"], "yes", "no")}
        self._show_posterior(rows, {"Target": labels, "Value (95% interval)": wanted}, met, caption, name)

    def show_parameters(
        self, name: str, names: Mapping[str, str], paper: Mapping[str, Any] | None = None
    ) -> None:
        """Each parameter's prior and posterior by its `names`, beside any (median, lo, hi) of a `paper`."""
        rows = self.table("parameters")
        keys = rows["parameter"]
        before = {
            "Parameter": [Tex(names.get(key, key)) for key in keys],
            "Key": keys,
            "Prior": [numbers.span(x.lo, x.hi) for x in rows.itertuples()],
        }
        printed = {key: "{:g} ({:g}–{:g})".format(*values) for key, values in (paper or {}).items()}
        after = {"The paper": keys.map(printed).fillna("")} if printed else {}
        self._show_posterior(rows, before, after, f"The parameters of {self.subject}.", name)

    def _show_posterior(
        self, rows: pd.DataFrame, before: dict[str, Any], after: dict[str, Any], caption: str, name: str
    ) -> None:
        posterior = [numbers.estimate(row, "posterior", numbers.significant) for _, row in rows.iterrows()]
        diagnostics = {"R-hat": rows["r_hat"], "Effective size": rows["ess"]}
        table = pd.DataFrame(before | {"Posterior": posterior} | after | diagnostics)
        formats: dict[str, Any] = {"R-hat": ".3f", "Effective size": numbers.fixed}
        self.page.table(table, caption, name, formats=formats, download=rows)

    def show_traces(self, name: str) -> None:
        """The first chains."""
        self.page.figure(
            figures.traces,
            self.table("trace"),
            caption=f"The first chains of {self.subject}, thinned. "
            "Chains that have converged cover the same range.",
            alt="The log posterior and the incidence in 2019 along each chain.",
            name=name,
        )

    def show_disruption(self, name: str) -> None:
        """The notifications from 2020 against the model's, and k(t)."""
        self.page.figure(
            figures.disruption,
            self.table("periods"),
            caption=f"Notifications and the multiplier on care, k(t), in {self.subject}, with its 95% "
            "interval. The model's notifications are after any under-reporting.",
            alt="Reported and modelled notifications from 2020, and the fitted multiplier k.",
            name=name,
        )

    def show_projections(self, name: str) -> None:
        """Each of the area's modelled rates beside its counterfactual, and the pandemic's net effect."""
        page, frames, effects = self.page, {}, []
        if "covid_impact" not in page.run.tables:
            return
        impact, burden = (page.area.results(x).set_index("year") for x in ("covid_impact", "burden"))
        replaced = page.iso3 in model_inputs.supplied_areas(page.run.data, page.run.edition)
        for measure, what in _EXCESS.items():
            if len(without := impact[f"e_{measure}_undisrupted_100k"].dropna()):
                columns = [f"e_{measure}_100k{end}" for end in ("", "_lo", "_hi")]
                rates = burden.loc[BASE_YEAR - 4 :, columns].set_axis(["best", "lo", "hi"], axis=1)
                if replaced:
                    fitted = impact.filter(regex=f"^e_{measure}_disrupted_100k(_lo|_hi)?$")
                    rates.loc[fitted.index] = fitted.to_numpy()
                rates["without"] = pd.concat([rates.loc[[BASE_YEAR], "best"], without])
                frames[measure] = rates.reset_index()
            if pd.notna(total := impact[f"e_excess_{measure}_num"].sum(min_count=1)):
                effects.append(f"{numbers.count(abs(total))} {'more' if total >= 0 else 'fewer'} {what}")
        if frames:
            page.figure(
                figures.projections,
                frames,
                "Fitted here" if replaced else "Estimate",
                caption=f"The model fitted to {page.name}, with 95% intervals, and without the pandemic.",
                alt="Rates from 2015, with a dashed line from 2019 for the course without disruption.",
                name=name,
            )
        if effects:
            page.say(
                "Over {years} the fitted model puts the pandemic's net effect in {name} at {effects}.",
                years=f"{impact.index.min()}–{impact.index.max()}",
                name=page.name,
                effects=labels.listed(effects),
            )


def say_source(page: Page) -> None:
    """Tell the reader if the run's estimates come from supplied models, and not from the fitted ones."""
    if count := len(model_inputs.supplied_areas(page.run.data, page.run.edition)):
        page.say(
            "**In this run, supplied results take the place of the fitted models from 2020** in the {count} "
            "areas that have them. The models are still fitted and shown, for comparison.",
            count=count,
        )


def source_names(run: Run, iso3: str) -> list[str]:
    """Which model gives an area's incidence and which its deaths in 2020, in words, if it has 2020."""
    rows = run.burden.query("iso3 == @iso3 and year == @PANDEMIC")
    names, measures = [], ("inc", "mort_exc_tbhiv")
    for method, measure in zip(rows[["method_inc", "method_mort"]].to_numpy().flat, measures, strict=False):
        if method != SUPPLIED:
            names.append("the fitted model" if method.endswith("_model") else "neither model")
        elif any(flag.code == "value_by_hand" for flag in run.trace[measure].flags_at(iso3, PANDEMIC)):
            names.append("the supplied model as edited by hand")
        else:
            names.append("the supplied model")
    return names


def beside_supplied(run: Run, iso3: str) -> pd.DataFrame:
    """Incidence and all deaths relative to 2019, by measure and year: `supplied`, and any `fitted`.

    A supplied model that lacks 2019 is measured from the run's estimate for that year.
    """
    rows = run.data["model_results"].query("iso3 == @iso3 and year >= @BASE_YEAR")
    estimate = run.area(iso3).results().query("year == @BASE_YEAR")
    ours = run.area(iso3).results("detail/dynamics_projections") if iso3 in fits(run).index else None
    frames = [pd.DataFrame(columns=["year", "supplied", "fitted", "measure"])]
    for measure, parts in {"inc": ["inc"], "mort": ["mort_exc_tbhiv", "mort_tbhiv"]}.items():
        supplied = rows[rows["measure"] == measure].set_index("year")["best"].sort_index()
        first = supplied.get(BASE_YEAR, estimate[f"e_{measure}_100k"].max())
        if len(supplied) and first > 0:
            frame = pd.DataFrame({"supplied": supplied / first, "fitted": np.nan, "measure": measure})
            if ours is not None:
                own = ours[(ours["scenario"] == DISRUPTED) & ours["measure"].isin(parts)]
                levels = own["measure"].map(own[own["year"] == BASE_YEAR].set_index("measure")["rate"])
                fitted = (levels * own["ratio"]).groupby(own["year"]).sum()
                if measure == "inc" and "model_tilt" in run.trace:
                    fitted *= run.area(iso3).values("model_tilt")["model_tilt"].reindex(fitted.index)
                frame["fitted"] = fitted / fitted[BASE_YEAR]
            frames.append(frame.reset_index())
    return pd.concat(frames[1:] or frames, ignore_index=True)


def show_supplied(page: Page, name: str) -> None:
    """The page's area under any supplied model, beside the fitted one, and which gives the estimates."""
    if len(both := beside_supplied(page.run, page.iso3)) and (sources := source_names(page.run, page.iso3)):
        incidence, deaths = sources
        page.say(
            "These data also hold the results of {model} for {name}. "
            "**From 2020, its incidence comes from {incidence}, and its deaths from {deaths}.**",
            model=link("a model run elsewhere", "06_covid"),
            name=page.name,
            incidence=incidence,
            deaths=deaths,
        )
        page.figure(
            figures.beside_supplied,
            both,
            caption=f"The models of {page.name}, each relative to its own rate in 2019.",
            alt="Incidence and deaths from 2019: points for the supplied model, a line for the fitted.",
            name=name,
        )
