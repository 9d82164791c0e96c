"""Which notebooks a book needs, with which parameters."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tbcore import safe
from tbcore.errors import InputError
from tbcore.inputs.area_lookup import find_area
from tbcore.inputs.dataset import Dataset
from tbcore.publish.notebook import Template

COUNTRY, REGION = "country", "region"


@dataclass(frozen=True)
class Execution:
    """One notebook to execute, with its `path` in DIR/notebooks/ and its `page`, if it has one."""

    template: Template
    parameters: dict[str, Any]
    path: str
    page: str | None

    @property
    def iso3(self) -> str | None:
        return self.parameters.get("iso3")

    @property
    def label(self) -> str:
        """Such as "country KEN 2020"."""
        values = (value for name, value in self.parameters.items() if name != "run_dir")
        return safe.line(" ".join(map(str, (self.template.name, *values))))


def country_page(iso3: str) -> str:
    """The name of an area's page, for `link` and a table's `links`."""
    return f"countries/{safe.file_name(iso3)}"


def region_page(region: str) -> str:
    return f"regions/{safe.file_name(region)}"


def plan(folder: Path, data: Dataset, countries: Sequence[str], years: str | None) -> list[Execution]:
    """Every chapter in `folder`, each region, and the chosen countries in their last year and in `years`."""
    templates = {template.name: template for template in Template.read_all(folder)}
    available = {str(iso3): set(rows.tolist()) for iso3, rows in data["population"].groupby("iso3")["year"]}
    areas = _areas(data, countries) or sorted(available)
    span = _years(years, set().union(*available.values()))
    country, region = templates.pop(COUNTRY, None), templates.pop(REGION, None)

    planned = [_execution(template, name, name) for name, template in templates.items()]
    if region:
        table = data["areas"]
        for code in sorted(set(table["g_whoregion"][table["iso3"].isin(available)].dropna())):
            planned.append(_execution(region, region_page(code), region_page(code), region=code))
    if country:
        for iso3 in areas:
            page, last = country_page(iso3), max(available[iso3])
            for year in sorted(available[iso3] & span | {last}):
                shown = page if year == last else None
                planned.append(_execution(country, f"{page}/{year}", shown, iso3=iso3, year=year))
    return planned


def _execution(template: Template, stem: str, page: str | None, **parameters: Any) -> Execution:
    # The run is given relative to the notebook, so that it can be run again wherever DIR is moved.
    parameters = {"run_dir": "/".join([".."] * (stem.count("/") + 1)), **parameters}
    template.check(parameters)
    return Execution(template, parameters, f"{stem}.ipynb", page)


def _areas(data: Dataset, wanted: Sequence[str]) -> list[str]:
    """The codes of the wanted areas, each given by its code or name."""
    try:
        return sorted({find_area(data, text) for text in ([wanted] if isinstance(wanted, str) else wanted)})
    except InputError as error:
        raise InputError(f"--country: {error}") from None


def _years(text: str | None, available: set[int]) -> set[int]:
    if text is None or text.strip().lower() == "all":
        return set() if text is None else available
    if not (found := re.fullmatch(r"\s*(\d{4})\s*(?:[-–]\s*(\d{4})\s*)?", text)):
        raise InputError(f"--years must be a year, two joined by a hyphen, or all; not {text!r}")
    first, last = int(found[1]), int(found[2] or found[1])
    if not min(available) <= first <= last <= max(available):
        raise InputError(f"--years {text}: choose years from {min(available)} up to {max(available)}")
    return set(range(first, last + 1))
