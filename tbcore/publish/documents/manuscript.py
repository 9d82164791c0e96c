"""Built pages as one plain HTML text for pandoc, without what serves only on a screen or in a notebook."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

from bs4 import BeautifulSoup

from tbcore import safe

_LEFT_OUT = (
    "details.code, .highlight-python, .page-tools, a.headerlink, a.csv, .toctree-wrapper, script, style, "
    ".backrefs, .citation > .label, .screen-only"
)
_RESULT = re.compile(r"✓ (?!These steps)(.*\d\)?), as in the result files\.", re.DOTALL)
"""A check of one value, which is the result of a worked case."""
_HEADINGS = ["h1", "h2", "h3", "h4", "h5", "h6"]
_SECTION_NUMBER = re.compile(r"\d+(\.\d+)+|\d+ \(")
"""Such as 3.1.4, or 3 (i–iv) for a part of chapter 3 that has no number."""
_ABOUT = (
    "The text, numbers, tables and figures are those of the book's web pages. The code, its checks and the "
    "exercises called <em>Try it</em> are left out, and are there and in the notebooks. So are the chapters "
    "that the text names but the contents do not list. A table or figure with a plain number has that number "
    "in WHO's appendix. Those with an S, and the equations, are numbered by this book."
)
_LINE = 112
"""The letters that fit across a page in a table's usual type."""
_PADDING = 2.5
"""A cell's margins, in letters."""
_BOLD = 1.2
"""The width of a heading's letter."""
_SHORT = 20
"""A table of up to this many lines stays on one page."""


@dataclass(frozen=True)
class Cover:
    """`origin` is the HTML of the web pages' footer, and `notice` the text that heads every page."""

    title: str
    origin: str
    notice: str


def manuscript(cover: Cover, html: Path, pages: Sequence[str]) -> str:
    """The cover's text and the pages. Links lead to a place in them or on the web, or else are plain text."""
    articles = {page: _article(html / f"{page}.html") for page in pages}
    _nest(list(articles.values()))
    _link(articles)
    notice = f"<p><strong>{safe.html(cover.notice)}</strong></p>" if cover.notice else ""
    return (
        f'<html lang="en-GB"><head><title>{safe.html(cover.title)}</title></head><body>'
        f'<div class="cover">{notice}{cover.origin}<p>{_ABOUT}</p></div>'
        f"{''.join(article.decode_contents() for article in articles.values())}</body></html>"
    )


def content(page: Path) -> str:
    """A page's own HTML, without the sidebars, footer and citation."""
    text = page.read_text(encoding="utf-8")
    return text[text.index("<article") : text.rindex("</article>")] + "</article>"


def _article(path: Path) -> Any:
    soup: Any = BeautifulSoup(content(path), "html.parser")
    for element in soup.select(_LEFT_OUT):
        element.extract()
    for element in soup.find_all([*_HEADINGS, "p"]):
        if element.name == "p" and (result := _RESULT.fullmatch(element.text)):
            element.string = f"{result[1]}."
        elif element.name == "p" and (element.text.startswith("✓") or element.find("em", string="Try it")):
            element.extract()
        elif element.name != "p" and element.text.startswith("Try it") and not _is_numbered(element.parent):
            element.parent.extract()
    for table in soup.find_all("table"):
        _lay_out(table, soup)
    for element in soup.find_all(class_="math"):
        _mark_mathematics(element, soup)
    for image in soup.find_all("img"):
        if not image["src"].startswith("figures/"):  # Pandoc would fetch an address.
            image.replace_with(image.get("alt", ""))
        image["data-description"] = safe.line(image.get("alt", ""))
        if "width" in image.attrs and "height" in image.attrs:
            # A share of the text's width, at which even a tall figure leaves room for its caption.
            width, height = int(image["width"]), int(image.attrs.pop("height"))
            image["width"] = f"{min(1, width / 720, 1.2 * width / height):.0%}"
    return soup.article


def _is_numbered(section: Any) -> bool:
    """Whether leaving a section out would leave a gap in the numbers."""
    return bool(section.find(class_=["caption-number", "eqno"]))


def _nest(articles: Sequence[Any]) -> None:
    """Section 3.1.1 has a web page to itself, and here goes back beneath the heading of 3.1."""
    depths = [_depth(article.h1) for article in articles]
    for article, depth, following in zip(articles, depths, [*depths[1:], 0], strict=False):
        # The headings without numbers must not come between the two.
        lower = max(depth, following - 1)
        for heading in article.find_all(_HEADINGS):
            level = _depth(heading) + 1
            if level == 1 and heading.name != "h1":
                level = min(int(heading.name[1]) + lower, 6)
            heading.name = f"h{level}"


def _depth(heading: Any) -> int:
    number = _SECTION_NUMBER.match(heading.text)
    return max(1, number[0].count(".")) if number else 0


def _mark_mathematics(element: Any, soup: Any) -> None:
    """Only what the page marks becomes mathematics, so a name with dollar signs stays text."""
    displayed = element.name == "div"
    number = element.find(class_="eqno")
    element["data-number"] = number.extract().text if number else ""
    element["class"] = ["equation"] * displayed
    script = soup.new_tag("script", type="math/tex" + "; mode=display" * displayed)
    script.string = re.sub(r"^\\[(\[]|\\[)\]]$", "", element.text.strip()).strip()
    element.clear()
    element.append(script)


def _lay_out(table: Any, soup: Any) -> None:
    """Size the columns as a browser would: room for each one's longest word, and the rest by need."""
    for joint in table.find_all("wbr"):
        joint.insert_before("\u200b")
        joint.unwrap()
    rows = [row.find_all(["th", "td"], recursive=False) for row in table.find_all("tr")]
    texts = [[re.sub(r"\\[a-zA-Z]*", "", cell.text) for cell in row] for row in rows]
    columns = list(zip(*texts, strict=False))
    least = [_PADDING + max(_BOLD * _longest_word(c[:1]), _longest_word(c[1:])) for c in columns]
    most = [max(word, _PADDING + _wanted(column)) for word, column in zip(least, columns, strict=True)]
    share = min(1, max(0, (_LINE - sum(least)) / (sum(most) - sum(least) or 1)))
    widths = [low + share * (high - low) for low, high in zip(least, most, strict=True)]
    lines = sum(
        max(len(text) // width + 1 for text, width in zip(row, widths, strict=False)) for row in texts
    )
    table["class"] = ["wide"] * (sum(least) > _LINE) + ["short"] * (lines <= _SHORT)
    group = soup.new_tag("colgroup")
    group.extend([soup.new_tag("col", style=f"width: {width / sum(widths):.2%}") for width in widths])
    for given in table.find_all("colgroup"):
        given.extract()
    table.insert(table.index(table.caption) + 1 if table.caption else 0, group)
    for row in rows:
        for cell in row:
            cell["align"] = "right" if "n" in cell.get("class", ()) else "left"


def _longest_word(cells: Sequence[str]) -> int:
    return max(map(len, re.split("[ \n\u200b]", " ".join(cells))))


def _wanted(column: Sequence[str]) -> float:
    """The letters that a column would like: a few long cells may wrap, and so may the heading."""
    heading, *cells = map(len, column)
    longest, mean = max(cells, default=0), sum(cells) / (len(cells) or 1)
    return max(heading / 2, min(longest, max(1.5 * mean + 4, longest / 4), 80))


def _link(articles: dict[str, Any]) -> None:
    """Replace the pages' ids, which repeat, by short ones on just the headings and what is linked to."""
    places = {}
    for page, article in articles.items():
        places[page, ""] = article.find(_HEADINGS)
        for element in article.find_all(id=True):
            name = element.attrs.pop("id")
            # Sphinx gives an element's further ids to empty spans within it.
            place = element.parent if element.name == "span" and not element.contents else element
            place = place.find_parent(["table", "figure"]) or place
            places[page, name] = place.find(_HEADINGS) if place.name == "section" else place
    count = 0

    def anchor(place: Any) -> str:
        nonlocal count
        if "id" not in place.attrs:
            count += 1
            place["id"] = f"place{count}"
        return f"#{place['id']}"

    for page, article in articles.items():
        for heading in article.find_all(_HEADINGS):
            anchor(heading)
        for link in article.find_all("a"):
            address = urlsplit(link.get("href", "nowhere"))
            place = places.get((address.path.removesuffix(".html") or page, unquote(address.fragment)))
            if address.scheme:
                continue
            if place:
                link.attrs = {"href": anchor(place)}
            elif link.find(class_="doc"):  # A chapter's title would read as part of the sentence.
                link.name, link.attrs = "em", {}
            else:
                link.unwrap()
    for article in articles.values():
        for term in article.find_all(["dt", "p", "li"], id=True):  # Pandoc keeps no id of these.
            term.insert(0, BeautifulSoup(f'<span id="{term.attrs.pop("id")}"></span>', "html.parser"))
        for wrapper in article.find_all(["section", "span"]):
            if "id" not in wrapper.attrs and "caption-number" not in wrapper.get("class", ()):
                wrapper.unwrap()
