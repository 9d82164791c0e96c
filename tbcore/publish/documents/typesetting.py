"""From a manuscript to Word by pandoc, and to PDF by pandoc and Typst. Neither uses the network."""

from __future__ import annotations

import functools
import importlib.util
import os
import re
import shutil
import subprocess
import zipfile
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

from tbcore import safe
from tbcore.errors import ComputationError
from tbcore.publish.documents.manuscript import Cover, manuscript

WORD, PDF = "methods.docx", "methods.pdf"
_HERE = Path(__file__).parent
_NO_DATE = "315532800"
"""1980, the first date that a zip file can hold. Equal builds give equal bytes."""
_OFFICE = "http://schemas.openxmlformats.org"
_MARGINS = {
    "header": ("hdr", '<w:r><w:t xml:space="preserve">{notice}</w:t></w:r>'),
    "footer": (
        "ftr",
        "<w:r><w:t>Not a WHO publication</w:t><w:tab/></w:r>"
        '<w:fldSimple w:instr="PAGE"><w:r><w:t>1</w:t></w:r></w:fldSimple>',
    ),
}
# A4, with margins of 2 cm at the sides.
_SECTION = (
    '<w:sectPr><w:headerReference w:type="default" r:id="header"/>'
    '<w:footerReference w:type="default" r:id="footer"/><w:pgSz w:w="11906" w:h="16838"/>'
    '<w:pgMar w:top="1304" w:right="1134" w:bottom="1304" w:left="1134" w:header="624" w:footer="624" '
    'w:gutter="0"/></w:sectPr>'
)


def find_pandoc() -> str:
    """The pandoc that was installed with tbcore, or the user's own if this processor cannot run that."""
    for program in filter(None, (shutil.which("pandoc", path=_package("pypandoc") / "files"), "pandoc")):
        with suppress(OSError, subprocess.CalledProcessError):
            subprocess.run([program, "--version"], capture_output=True, check=True)
            return program
    raise ComputationError(
        "pandoc does not start here: install pandoc 3.9, or on a Mac with Apple silicon install Rosetta "
        "(softwareupdate --install-rosetta)"
    )


def typeset(
    pandoc: str, cover: Cover, contents: Mapping[str, Sequence[str]], html: Path, folder: Path, jobs: int
) -> None:
    """Write WORD and PDF into the empty `folder`, each from the pages of `html` that `contents` names."""
    text = functools.cache(functools.partial(manuscript, cover, html))
    with ThreadPoolExecutor(jobs) as threads:
        tasks = []
        for name, write in ((PDF, _pdf), (WORD, _word)):
            source = text(tuple(contents[name]))
            for figure in re.findall(r'<img [^>]*src="(figures/\w+\.png)"', source):
                if not (folder / figure).exists():  # Typst reads nothing outside its folder.
                    (folder / "figures").mkdir(exist_ok=True)
                    shutil.copyfile(html / figure, folder / figure)
            tasks.append(threads.submit(write, pandoc, source, cover, folder))
    for task in tasks:
        task.result()


def _word(pandoc: str, source: str, cover: Cover, folder: Path) -> None:
    _run(pandoc, folder, "--to=docx", "--output=plain.docx")
    _write_reference(folder / "plain.docx", folder / "styled.docx", cover.notice)
    _run(
        pandoc,
        folder,
        *_through("word.lua"),
        "--reference-doc=styled.docx",
        "-o",
        "draft.docx",
        source=source,
    )
    with zipfile.ZipFile(folder / "draft.docx") as draft, zipfile.ZipFile(folder / WORD, "w") as final:
        for entry in draft.infolist():
            part = draft.read(entry)
            final.writestr(entry, _explicit(part) if entry.filename == "word/document.xml" else part)


def _explicit(document: bytes) -> bytes:
    """Say what LibreOffice takes from no style: a row stays on one page, and a figure has no margin."""
    document = re.sub(rb"<w:tr>(?!<w:trPr>)", b"<w:tr><w:trPr></w:trPr>", document)
    document = document.replace(b"<w:trPr>", b"<w:trPr><w:cantSplit/>")
    return document.replace(b"<wp:inline>", b'<wp:inline distT="0" distB="0" distL="0" distR="0">')


def _write_reference(plain: Path, styled: Path, notice: str) -> None:
    """Give pandoc's empty document our styles, paper, header and footer, which it copies to the Word file."""
    with zipfile.ZipFile(plain) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    parts["word/styles.xml"] = (_HERE / "word.xml").read_text(encoding="utf-8")
    parts["word/document.xml"] = re.sub("(?s)<w:sectPr.*</w:sectPr>", _SECTION, parts["word/document.xml"])
    for kind, (tag, content) in _MARGINS.items():
        parts[f"word/{kind}1.xml"] = (
            f'<w:{tag} xmlns:w="{_OFFICE}/wordprocessingml/2006/main"><w:p><w:pPr>'
            f'<w:pStyle w:val="{kind.title()}"/></w:pPr>'
            f"{content.format(notice=safe.html(notice))}</w:p></w:{tag}>"
        )
        listings = {
            "word/_rels/document.xml.rels": f'<Relationship Id="{kind}" Target="{kind}1.xml" '
            f'Type="{_OFFICE}/officeDocument/2006/relationships/{kind}"/>',
            "[Content_Types].xml": f'<Override PartName="/word/{kind}1.xml" '
            f'ContentType="application/vnd.openxmlformats-officedocument.wordprocessingml.{kind}+xml"/>',
        }
        for name, entry in listings.items():
            start, _, end = parts[name].rpartition("</")
            parts[name] = f"{start}{entry}</{end}"
    with zipfile.ZipFile(styled, "w") as archive:
        for name, part in parts.items():
            archive.writestr(zipfile.ZipInfo(name), part)


def _pdf(pandoc: str, source: str, cover: Cover, folder: Path) -> None:
    import typst

    options = f"--template={_HERE / 'pdf.typ'}", "--wrap=none", "--output=pdf.typ"
    _run(pandoc, folder, *_through("pdf.lua"), *options, source=source)
    try:
        typst.compile(
            folder / "pdf.typ",
            output=folder / PDF,
            root=folder,
            # Only fonts that came with tbcore, so that every computer makes the same pages.
            font_paths=[_package("matplotlib") / "mpl-data" / "fonts" / "ttf"],
            ignore_system_fonts=True,
            sys_inputs={"title": cover.title, "notice": cover.notice},
        )
    except typst.TypstError as error:
        raise ComputationError(f"Typst made no PDF: {error.diagnostic[:2000]}") from None


def _through(name: str) -> tuple[str, ...]:
    return "--from=html-auto_identifiers", f"--lua-filter={_HERE / name}", "--fail-if-warnings"


def _run(pandoc: str, folder: Path, *options: str, source: str = "") -> None:
    done = subprocess.run(
        [pandoc, "--data-dir=.", "--eol=lf", *options],  # Not the user's own templates.
        input=source.encode(),
        capture_output=True,
        cwd=folder,
        env={**os.environ, "SOURCE_DATE_EPOCH": _NO_DATE},
    )
    if done.returncode:
        complaint = done.stderr.decode(errors="replace").strip()[-2000:]
        raise ComputationError(f"pandoc could not convert the pages (status {done.returncode}): {complaint}")


def _package(name: str) -> Path:
    found = importlib.util.find_spec(name)
    assert found and found.origin
    return Path(found.origin).parent
