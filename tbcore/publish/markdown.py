"""An executed notebook as a MyST page, with the figures and CSV files that the page links to."""

from __future__ import annotations

import base64
import collections
import csv
import hashlib
import io
import json
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

from tbcore import safe
from tbcore.engine.context import WORLD
from tbcore.inputs.countries import common_names
from tbcore.publish import citation
from tbcore.publish.kit import labels
from tbcore.publish.notebook import FOLDED
from tbcore.publish.plan import country_page
from tbcore.run.results import Run

_LINK = re.compile(r'<a data-page="([^"]*)">(.*?)</a>')
_ROW = re.compile(r'<tr>(?=.*?<a data-page="([^"]*)")')
_TITLE = re.compile(r"^# .*$", re.MULTILINE)
_FOLDED = {FOLDED, "parameters", "injected-parameters"}


class Subjects:
    """What the pages of a run are about. No notebook holds it, or all would change with the run's key."""

    def __init__(self, run: Run) -> None:
        self.source, self.last_year = citation.source(run), run.manifest["years"][-1]
        self.areas = dict(run.data["areas"][["iso3", "country"]].to_numpy())
        self.other_names = {country_page(code): common_names(code, name) for code, name in self.areas.items()}
        names = sorted({*self.areas.values(), labels.group(WORLD)}, key=lambda name: (-len(name), name))
        self._named = re.compile(rf"(?<!\w)({'|'.join(map(re.escape, names))})(?!\w)(?:(?:,| in) (\d{{4}}))?")

    def of_table(self, parameters: Mapping[str, Any], caption: str) -> dict[str, object]:
        """The columns that end a table's CSV file. In a chapter, the caption names the area, if any."""
        area, year = "No single area", parameters.get("year", self.last_year)
        if "iso3" in parameters:
            area = self.areas[parameters["iso3"]]
        elif "region" in parameters:
            area = labels.group(parameters["region"])
        elif len(named := self._named.findall(re.split(r"\. (?=[A-Z])", caption)[0])) == 1:
            area, year = named[0][0], int(named[0][1] or year)
        return {"table_area": area, "table_year": year, "table_run": self.source}


@dataclass
class Converter:
    """Makes one page. `pages` are those that the book has, and `files` collects the page's own by path."""

    page: str
    pages: Collection[str]
    subjects: Subjects
    parameters: Mapping[str, Any]
    files: dict[str, bytes] = field(default_factory=dict)
    _counts: collections.Counter[str] = field(default_factory=collections.Counter)

    @property
    def root(self) -> str:
        return "../" * self.page.count("/")

    def convert(self, notebook: Mapping[str, Any], path: str, years: Mapping[int, str]) -> str:
        """The page of the notebook at notebooks/PATH. `years` are a country's executed notebooks."""
        blocks: list[str] = []
        code: list[str] = []
        for cell in notebook["cells"]:
            source = "".join(cell["source"])
            if cell["cell_type"] == "markdown":
                blocks.append(_placed(cell, source))
            elif cell["cell_type"] == "code":
                outputs = [_placed(cell, self._output(each)) for each in cell["outputs"]]
                if _FOLDED & set(cell["metadata"].get("tags", ())):
                    code.append(source)
                else:
                    blocks.append(fenced("python", source))
                # Folded code without output waits for the next that has some, which saves a row of folds.
                blocks += outputs
                if outputs and code:
                    blocks.append(_folded(code))
                    code = []
        text = "\n\n".join([*blocks, *([_folded(code)] if code else [])])
        if not _TITLE.search(text):
            text = f"# {safe.myst(self.page)}\n\n{text}"
        tools = self._tools(path, years)
        text = _TITLE.sub(lambda title: f"{title[0]}\n\n{tools}\n", text, count=1)
        return (self._front_matter() if years else "") + self._resolved(text) + "\n"

    def _front_matter(self) -> str:
        """Of a country, which the book's search finds by any name, and which is not in the sidebar.

        Hundreds of countries there would make every page slow to build and to read.
        """
        names = ", ".join(self.subjects.other_names.get(self.page, ()))
        keywords = {"myst": {"html_meta": {"keywords": names}}} if names else {}
        return f"---\n{json.dumps({'orphan': True, **keywords}, ensure_ascii=False)}\n---\n\n"

    def _tools(self, path: str, years: Mapping[int, str]) -> str:
        def link(path: str, text: object) -> str:
            return f'<a href="{self.root}notebooks/{path}" download="{path.replace("/", "-")}">{text}</a>'

        parts = [link(path, "Download this page as an executed notebook")]
        if years and "countries" in self.pages:
            parts.insert(0, '<a data-page="countries">All countries</a>')
        if len(years) > 1:
            links = " ".join(link(path, year) for year, path in sorted(years.items()))
            parts.append(f"<span>The notebook for each year: {links}</span>")
        return f'<p class="page-tools">{" ".join(parts)}</p>'

    def _resolved(self, text: str) -> str:
        def resolve(link: re.Match[str]) -> str:
            page, mark, anchor = link[1].partition("#")
            address = f"{self.root}{page}.html{mark}{anchor}"
            return f'<a href="{address}">{link[2]}</a>' if page in self.pages else link[2]

        return _LINK.sub(resolve, text)

    def _output(self, output: Mapping[str, Any]) -> str:
        if output["output_type"] == "stream":
            return fenced("text", "".join(output["text"]))
        data = {kind: "".join(content) for kind, content in output["data"].items()}
        about = output["metadata"].get("tbcore")
        if about and about["kind"] == "table":
            return self._table(data["text/html"], about)
        if about:
            image = self._image(data["image/png"], about["alt"], output["metadata"]["image/png"])
            return self._numbered(about, image)
        if "text/markdown" in data:
            return data["text/markdown"]
        if "image/png" in data:
            return fenced("{raw} html", self._image(data["image/png"], data.get("text/plain", ""), {}))
        if "text/html" in data:
            return fenced("{raw} html", data["text/html"])
        return fenced("text", data.get("text/plain", ""))

    def _image(self, encoded: str, alt: str, size: Mapping[str, Any]) -> str:
        content = base64.b64decode(encoded)
        path = f"figures/{hashlib.sha256(content).hexdigest()[:20]}.png"
        self.files[path] = content
        extent = "".join(f' {name}="{size[name]}"' for name in ("width", "height") if name in size)
        image = f'<img src="{self.root}{path}" alt="{safe.html(alt)}"{extent}>'
        return f'<a class="picture" href="{self.root}{path}">{image}</a>'

    def _table(self, html: str, about: Mapping[str, Any]) -> str:
        path = f"tables/{self.page}/{about['name']}.csv"
        while path in self.files:
            path = path.replace(".csv", "-.csv")
        self.files[path] = _with_columns(
            about["csv"], self.subjects.of_table(self.parameters, about["caption"])
        )
        rows = html[html.index("<thead>") : html.rindex("</table>")]
        if about["searchable"]:
            rows = _ROW.sub(self._row_with_names, rows)
        return self._numbered(
            about, self._resolved(rows), csv=self.root + path, searchable=about["searchable"]
        )

    def _row_with_names(self, row: re.Match[str]) -> str:
        names = self.subjects.other_names.get(row[1])
        return f'<tr data-names="{safe.html("|".join(names))}">' if names else row[0]

    def _numbered(self, about: Mapping[str, Any], html: str, **more: Any) -> str:
        """The directive of extension.py. Regions and countries repeat names, so they number their own."""
        kind = about["kind"]
        self._counts[kind] += 1
        own = self.page.startswith(("regions/", "countries"))
        label = {key: about[key] for key in ("name", "number") if key in about}
        number = {"number": f"S{self._counts[kind]}"} if own else label
        content = {"kind": kind, **number, "caption": safe.line(about["caption"]), "html": html, **more}
        return fenced("{result}", json.dumps(content))


def _with_columns(table: str, columns: Mapping[str, object]) -> bytes:
    """A CSV file with further columns, each the same in every row."""
    heading, *rows = csv.reader(io.StringIO(table, newline=""))
    values, file = list(map(safe.defuse, columns.values())), io.StringIO()
    csv.writer(file).writerows([[*heading, *columns], *([*row, *values] for row in rows)])
    return file.getvalue().encode()


def _unbroken(text: str) -> str:
    """The unit of every rate, spaced as the book's numbers are, so that no line ends within it."""
    return text.replace("100 000", "100\u202f000")


def _folded(code: list[str]) -> str:
    source = fenced("python", "\n\n".join(code))
    return f'<details class="code"><summary>Code</summary>\n\n{source}\n\n</details>'


def _placed(cell: Mapping[str, Any], text: str) -> str:
    """A cell's text, marked if the Word file and the PDF are to leave it out."""
    text = _unbroken(text)
    return fenced("{div} screen-only", text) if "screen-only" in cell["metadata"].get("tags", ()) else text


def fenced(kind: str, content: str) -> str:
    fence = "`" * max([3, *(len(run) + 1 for run in re.findall("`+", content))])
    return f"{fence}{kind}\n{content.rstrip()}\n{fence}"
