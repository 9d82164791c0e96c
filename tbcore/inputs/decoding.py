"""From a file's bytes to rows of cells, whatever saved it. The content decides, never the file's name."""

from __future__ import annotations

import codecs
import csv
import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from tbcore.inputs import limits
from tbcore.inputs.grid import SAVE_AS, TRIM, Cell, Grid, bounded, check_size
from tbcore.inputs.numbers import is_missing, is_number
from tbcore.inputs.problems import unreadable
from tbcore.inputs.workbook import read_workbook

_DELIMITERS = ",;\t|"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old (.xls) or password-protected workbook",
    b"%PDF": "a PDF document",
    b"PAR1": "a Parquet file",
    b"{\\rtf": "a rich text document",
    b"<!doctype html": "a web page",
    b"<!DOCTYPE html": "a web page",
    b"<html": "a web page",
    b"<?xml": "an XML document",
}


def read_grids(path: Path, file: str, header_score: Callable[[Sequence[Cell]], int]) -> list[Grid]:
    """The grids in a file. Text is split at the delimiter under which some row scores best as a header."""
    content = _read_bytes(path)
    if packed := _unpacked(file, content):
        return [_text_grid(name, own, header_score) for name, own in packed.items()]
    if content.startswith(b"PK\x03\x04"):
        return read_workbook(file, content)
    return [_text_grid(file, content, header_score)]


def _unpacked(file: str, content: bytes) -> dict[str, bytes]:
    """The CSV files in a zip or gzip archive, as producers send them. Several are named like sheets."""
    try:
        if content.startswith(b"\x1f\x8b"):
            found = {"": gzip.GzipFile(fileobj=io.BytesIO(content)).read(limits.FILE_BYTES + 1)}
            size = len(found[""])
        elif content.startswith(b"PK\x03\x04"):
            archive = zipfile.ZipFile(io.BytesIO(content))
            entries = [
                e for e in archive.infolist() if re.fullmatch(r"(?i)(?!__MACOSX).*\.[ct]sv", e.filename)
            ]
            if "xl/workbook.xml" in archive.namelist():
                return {}
            size = sum(entry.file_size for entry in entries)
            found = {e.filename[:-4]: archive.read(e) for e in entries if size <= limits.FILE_BYTES}
        else:
            return {}
    except (OSError, EOFError, RuntimeError, ValueError, zipfile.BadZipFile, zlib.error) as error:
        raise unreadable(file, f"the workbook or archive is damaged ({error})", SAVE_AS) from error
    if size > limits.FILE_BYTES:
        raise unreadable(file, f"it unpacks to more than the limit of {limits.FILE_BYTES / 1e6:g} MB", TRIM)
    return {file if len(found) == 1 else f"{file} [{name}]": own for name, own in found.items()}


def _text_grid(file: str, content: bytes, header_score: Callable[[Sequence[Cell]], int]) -> Grid:
    for start, kind in _OTHER_FORMATS.items():
        if content.startswith(start):
            raise unreadable(file, f"this is {kind}", SAVE_AS)
    text, notes = _decode(file, content)
    top = text[:1_000_000].split("\n")[: limits.HEADER_WITHIN_ROWS]
    top = [line[:100_000] for line in top]

    def best(delimiter: str) -> tuple[int, int]:
        rows = [next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), []) for line in top]
        return max((header_score(row), len(row)) for row in rows)

    if not text.strip():
        raise unreadable(file, "the file is empty", "Save it again with its header and rows")
    delimiter = max(_DELIMITERS, key=best)
    check_size(file, text.count("\n"), 0, text.count(delimiter))  # Counting is far quicker than parsing.
    return Grid(file, bounded(file, _records(file, text, delimiter)), delimiter, notes)


def _read_bytes(path: Path) -> bytes:
    try:
        if path.is_dir():
            raise unreadable(
                str(path), "this is a folder", "Give --input a file, or give the folder to --data"
            )
        with path.open("rb") as file:
            # A pipe has no size, so the read is bounded too.
            if path.stat().st_size <= limits.FILE_BYTES:
                content = file.read(limits.FILE_BYTES + 1)
                if len(content) <= limits.FILE_BYTES:
                    return content
    except OSError as error:
        raise unreadable(str(path), f"cannot be opened ({error.strerror})", "Check the path") from error
    raise unreadable(path.name, f"the file is over the limit of {limits.FILE_BYTES / 1e6:g} MB", TRIM)


def _decode(file: str, content: bytes) -> tuple[str, list[str]]:
    """The text with LF line ends, and a note if its encoding had to be assumed."""
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    start, notes = content[:400], []
    if encoding is None and start.count(0) > len(start) // 4:
        encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise unreadable(file, "the file is not text, or is cut short", SAVE_AS) from None
        # Line by line, since rows pasted from two sources mix the two encodings.
        text = "".join(_legacy(file, line) for line in content.splitlines(keepends=True))
        notes.append(f"{file} is not UTF-8 and was read as Windows-1252: check any names with accents.")
    text = text.replace("\ufeff", "").rstrip("\x00\x1a")
    # Exports of fixed-width fields pad text with NULs; a binary file has other control characters too.
    if "\x00" in text and re.search("[\x01-\x08]", text):
        raise unreadable(file, "the file is not text", SAVE_AS)
    return re.sub(r"\r{1,2}\n|\r", "\n", text.replace("\x00", "")), notes


def _legacy(file: str, line: bytes) -> str:
    with suppress(UnicodeDecodeError):
        return line.decode("utf-8")
    # An accented letter in UTF-8 would be two signs that no Windows-1252 text has side by side.
    pieces = re.split(rb"(\xc3[\x80-\xbf])", line)
    try:
        return "".join(piece.decode("utf-8" if i % 2 else "cp1252") for i, piece in enumerate(pieces))
    except UnicodeDecodeError:
        raise unreadable(file, "the encoding is none of UTF-8, UTF-16 and Windows-1252", SAVE_AS) from None


def _records(file: str, text: str, delimiter: str) -> Iterator[list[Cell]]:
    lines = io.StringIO(text).readlines()
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    row = done = 0
    unclosed = "a quotation mark is never closed, so this row runs into the next", "Close it or remove it"
    try:
        for row, record in enumerate(reader, 1):
            if reader.line_num > done + 1 and _swallowed_rows(
                record, lines[done : reader.line_num], delimiter
            ):
                raise unreadable(file, *unclosed, row)
            done = reader.line_num
            yield [cell.strip() for cell in record]
    except csv.Error:
        raise unreadable(
            file, "a cell is far too long", "Look for an unclosed quotation mark", row + 1
        ) from None


def _swallowed_rows(record: Sequence[str], lines: Sequence[str], delimiter: str) -> bool:
    """Whether a cell of several lines holds further rows, and is not a note with line breaks."""
    row_like = re.compile(rf"{re.escape(delimiter)}[^\s{re.escape(delimiter)}]")
    later = [line for cell in record for line in cell.split("\n")[1:] if len(row_like.findall(line)) >= 2]
    try:
        list(csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True))
    except csv.Error:
        return bool(later)
    # Two stray marks make valid CSV too. A row between them has numbers where this one has.
    numeric = [at for at, cell in enumerate(record) if is_number(cell.strip())]
    return any(
        len(cells) >= len(record) - 1
        and all(is_number(c) or is_missing(c) for at in numeric for c in cells[at : at + 1])
        for cells in ([cell.strip() for cell in line.split(delimiter)] for line in later)
    )
