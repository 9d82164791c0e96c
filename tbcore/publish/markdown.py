"""An executed notebook as a MyST page, with the figures and CSV files that the page links to."""

from __future__ import annotations

import base64
import collections
import hashlib
import json
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

from tbcore import safe
from tbcore.publish.notebook import FOLDED

_LINK = re.compile(r'<a data-page="([^"]*)">(.*?)</a>')
_TITLE = re.compile(r"^# .*$", re.MULTILINE)
_FOLDED = {FOLDED, "parameters", "injected-parameters"}


@dataclass
class Converter:
    """Makes one page. `pages` are those that the book has, and `files` collects the page's own by path."""

    page: str
    pages: Collection[str]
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
                blocks.append(_unbroken(source))
            elif cell["cell_type"] == "code":
                outputs = [_unbroken(self._output(each)) for each in cell["outputs"]]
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
        # Hundreds of countries in the sidebar would make every page slow to build and to read.
        return ("---\norphan: true\n---\n\n" if years else "") + self._resolved(text) + "\n"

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
        self.files[path] = about["csv"].encode()
        rows = html[html.index("<thead>") : html.rindex("</table>")]
        return self._numbered(
            about, self._resolved(rows), csv=self.root + path, searchable=about["searchable"]
        )

    def _numbered(self, about: Mapping[str, Any], html: str, **more: Any) -> str:
        """The directive of extension.py. Regions and countries repeat names, so they number their own."""
        kind = about["kind"]
        self._counts[kind] += 1
        own = self.page.startswith(("regions/", "countries"))
        label = {key: about[key] for key in ("name", "number") if key in about}
        number = {"number": f"S{self._counts[kind]}"} if own else label
        content = {"kind": kind, **number, "caption": safe.line(about["caption"]), "html": html, **more}
        return fenced("{result}", json.dumps(content))


def _unbroken(text: str) -> str:
    """The unit of every rate, spaced as the book's numbers are, so that no line ends within it."""
    return text.replace("100 000", "100\u202f000")


def _folded(code: list[str]) -> str:
    source = fenced("python", "\n\n".join(code))
    return f'<details class="code"><summary>Code</summary>\n\n{source}\n\n</details>'


def fenced(kind: str, content: str) -> str:
    fence = "`" * max([3, *(len(run) + 1 for run in re.findall("`+", content))])
    return f"{fence}{kind}\n{content.rstrip()}\n{fence}"
