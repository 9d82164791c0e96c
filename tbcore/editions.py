"""An edition: every constant and per-country decision of one version of the methods, with its source.

An edition is `NAME.toml` plus the files of the folder `NAME/` beside it. It may `extend` another, whose
entries it then changes: a table value merges key by key unless the entry says `replace = true`.
"""

from __future__ import annotations

import codecs
import copy
import difflib
import functools
import json
import math
import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from tbcore.errors import InputError
from tbcore.resources import bundled
from tbcore.uncertainty import WIDTH, Uncertain

__all__ = [
    "edition_names",
    "load_edition",
]

FORMAT_VERSION = 1
HAND_EDITS = "edits.by_hand"
"""The entries under this prefix are hand edits, to which a user's edition may add its own."""
_HEADER = ("format_version", "title", "extend")
_SPREAD = ("lo", "hi", "sd")
_FIELD_KINDS = {
    "groups": "a table",
    "source": "text",
    **dict.fromkeys(_SPREAD, "a number"),
    **dict.fromkeys(("informed", "replace"), "true or false"),
    **dict.fromkeys(("range", "choices"), "a list"),
}
_FIELDS = ("value", *_FIELD_KINDS)


@dataclass(frozen=True)
class Entry:
    """One parameter or decision.

    `lo` and `hi` are a 95% interval. `informed` marks a choice made after seeing WHO's published figures.
    `range` limits the numbers in the value and `choices` the words.
    """

    value: Any
    source: str
    lo: float | None = None
    hi: float | None = None
    sd: float | None = None
    informed: bool = False
    range: list[float] | None = None
    choices: list[str] | None = None

    def uncertain(self) -> Uncertain:
        """The value with its sd. A pair of numbers stands for the uniform distribution between them."""
        if isinstance(self.value, list):
            return Uncertain.uniform(*self.value)
        if self.sd is None and self.lo is not None and self.hi is not None:
            return Uncertain.from_interval(self.value, self.lo, self.hi)
        return Uncertain(self.value, self.sd or 0.0)


@dataclass(frozen=True)
class Edition:
    """The resolved entries of an edition, by dotted key. `lineage` names it and what it extends, in turn."""

    name: str
    title: str
    lineage: tuple[str, ...]
    entries: Mapping[str, Entry]
    overrides: Mapping[str, Any]

    def __getitem__(self, key: str) -> Any:
        return self.entries[key].value

    def __contains__(self, key: str) -> bool:
        return key in self.entries

    def uncertain(self, key: str) -> Uncertain:
        return self.entries[key].uncertain()

    def source(self, key: str) -> str:
        return self.entries[key].source

    def section(self, prefix: str) -> dict[str, Any]:
        """The values under a prefix, by the rest of their keys."""
        start = f"{prefix}."
        return {key.removeprefix(start): e.value for key, e in self.entries.items() if key.startswith(start)}

    def with_overrides(self, overrides: Mapping[str, Any]) -> Edition:
        """The edition with values changed: KEY, KEY.lo, KEY.hi or KEY.sd, or KEY.ITEM in a table."""
        entries = dict(self.entries)
        touched = [_override(entries, key, value) for key, value in overrides.items()]
        for key in touched:
            _validate(key, entries[key], "--set")
        return replace(self, entries=entries, overrides={**self.overrides, **overrides})

    def to_json(self) -> dict[str, Any]:
        entries = {
            key: {name: field for name, field in asdict(entry).items() if field is not None}
            for key, entry in self.entries.items()
        }
        return {**vars(self), "lineage": list(self.lineage), "entries": entries}

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> Edition:
        entries = {key: Entry(**fields) for key, fields in stored["entries"].items()}
        return cls(stored["name"], stored["title"], tuple(stored["lineage"]), entries, stored["overrides"])


def edition_names() -> list[str]:
    """The editions that ship with tbcore."""
    return sorted(path.stem for path in bundled("data", "editions").glob("*.toml"))


def load_edition(edition: str | Path, overrides: Mapping[str, Any] | None = None) -> Edition:
    """Load a shipped edition by name, or a user's from its file."""
    return _load(str(edition), Path.cwd(), ()).with_overrides(overrides or {})


def is_area_code(name: object) -> bool:
    """Whether a name in an edition's table or list has the form of an area's code, such as KEN."""
    return isinstance(name, str) and len(name) == 3 and name.isupper()


def parse_setting(text: str) -> tuple[str, Any]:
    """Split KEY=VALUE. The value is read as TOML, or else kept as a bare word."""
    key, equals, value = (part.strip() for part in text.partition("="))
    if not (key and equals and value):
        raise InputError(f"--set {text!r}: expected KEY=VALUE, such as mortality.cfr.untreated=0.5")
    try:
        return key, tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        return key, value


def as_toml(value: object) -> str:
    """A value on one line, as `parse_setting` and an edition's file read it."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(key)} = {as_toml(item)}" for key, item in value.items()) + "}"
    return json.dumps(value)


def _load(name: str, folder: Path, seen: tuple[Path, ...]) -> Edition:
    shipped = name in edition_names()
    path = (bundled("data", "editions", f"{name}.toml") if shipped else folder / name).resolve()
    if not path.is_file():
        raise InputError(f"edition {name!r} is neither a file nor one of {', '.join(edition_names())}")
    if path in seen:
        raise InputError(f"{path}: editions extend one another in a circle")
    top = _read(path)
    if top.get("format_version") != FORMAT_VERSION:
        found = repr(top["format_version"]) if "format_version" in top else "none"
        raise InputError(f"{path}: needs the line 'format_version = {FORMAT_VERSION}' (found {found})")
    if "extend" not in top and not shipped:
        raise InputError(f'{path}: name the edition that it changes, such as extend = "2025"')
    parent = _load(str(top["extend"]), path.parent, (*seen, path)) if "extend" in top else None
    entries = dict(parent.entries) if parent else {}

    parts = {path: {key: value for key, value in top.items() if key not in _HEADER}}
    if shipped:
        parts |= {part: _read(part) for part in sorted(path.with_suffix("").glob("*.toml"))}
    for part, content in parts.items():
        for key, fields in _walk(content, "", part):
            # Only shipped editions bring methods, and so keys: a user's new key is a typing slip.
            if not shipped and key not in entries and not key.startswith(f"{HAND_EDITS}."):
                raise InputError(f"{part}: {_unknown(key, entries)}")
            entries[key] = _merged(entries.get(key), fields, key, part)
    lineage = (path.stem, *(parent.lineage if parent else ()))
    return Edition(path.stem, str(top.get("title", path.stem)), lineage, entries, {})


_parsed = functools.lru_cache(maxsize=128)(tomllib.loads)


def _read(path: Path) -> dict[str, Any]:
    try:
        content = path.read_bytes()
        # PowerShell's > writes UTF-16, and text copied from a web page has no-break spaces.
        wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        return copy.deepcopy(_parsed(content.decode("utf-16" if wide else "utf-8-sig").replace("\xa0", " ")))
    except UnicodeDecodeError as error:
        raise InputError(f"{path}: an edition file must be saved as UTF-8") from error
    except (OSError, tomllib.TOMLDecodeError) as error:
        raise InputError(f"{path}: {error}") from error


def _walk(table: Mapping[str, Any], prefix: str, path: Path) -> Iterator[tuple[str, dict[str, Any]]]:
    """The dotted key and the fields of each entry in nested TOML tables."""
    for name, content in table.items():
        key = f"{prefix}{name}"
        if not isinstance(content, dict):
            raise InputError(f'{path}: write {key} as {{ value = ..., source = "..." }}')
        if "value" in content or "groups" in content or isinstance(content.get("source"), str):
            yield key, content
        else:
            yield from _walk(content, f"{key}.", path)


def _check_fields(fields: Mapping[str, Any], key: str, path: Path) -> None:
    if unknown := [name for name in fields if name not in _FIELDS]:
        raise InputError(f"{path}: {key} has the unknown field {unknown[0]!r}; use {', '.join(_FIELDS)}")
    if not fields.get("source") or not ("value" in fields or "groups" in fields):
        raise InputError(f"{path}: {key} needs both a value and a source")
    for name, kind in _FIELD_KINDS.items():
        if name in fields and _kind(fields[name]) != kind:
            raise InputError(f"{path}: {key}.{name} must be {kind}, not {fields[name]!r}")
    if "range" in fields and not _is_range(fields["range"]):
        raise InputError(f"{path}: {key}.range must be two numbers in rising order")


def _merged(old: Entry | None, fields: Mapping[str, Any], key: str, path: Path) -> Entry:
    """The entry that a file's fields give, over the one it changes, if any."""
    _check_fields(fields, key, path)
    value, source = fields.get("value", {}), fields["source"]
    for label, areas in fields.get("groups", {}).items():
        codes = isinstance(areas, list) and all(isinstance(area, str) for area in areas)
        if not codes or not isinstance(value, dict):
            raise InputError(f"{path}: {key}.groups.{label} must be a list of area codes in quotes")
        if twice := [area for area in areas if area in value]:
            raise InputError(f"{path}: {key} lists {twice[0]} twice")
        value = {**value, **dict.fromkeys(areas, label)}
    stated = {name: fields[name] for name in (*_SPREAD, "informed", "range", "choices") if name in fields}
    if old is None:
        entry = Entry(value, source, **stated)
    else:
        _same_form(old, value, f"{path}: {key}")
        if isinstance(value, dict) and not fields.get("replace"):
            value, source = {**old.value, **value}, f"{source} (otherwise: {old.source})"
            stated["informed"] = stated.get("informed", False) or old.informed
        entry = Entry(value, source, **{"range": old.range, "choices": old.choices, **stated})
        if not stated.keys() & _SPREAD:
            entry = _keeping_spread(entry, old)
    _validate(key, entry, str(path))
    return entry


def _keeping_spread(new: Entry, old: Entry) -> Entry:
    """A changed value keeps its sd, which would otherwise silently become zero."""
    if old.lo is None or old.hi is None:
        return replace(new, sd=old.sd)
    if old.lo <= new.value <= old.hi:
        return replace(new, lo=old.lo, hi=old.hi, sd=old.sd)
    shift = new.value - old.value
    floor = -math.inf if old.lo < 0 else 0.0
    sd = (old.hi - old.lo) / WIDTH if old.sd is None else old.sd
    return replace(new, lo=max(old.lo + shift, floor), hi=old.hi + shift, sd=sd)


def _override(entries: dict[str, Entry], key: str, value: Any) -> str:
    """Apply one setting to `entries`, and return the key of the entry that it changed."""
    owner = next((k for k in entries if key == k or key.startswith(f"{k}.")), None)
    if owner is None:
        raise InputError(f"--set: {_unknown(key, entries)}")
    old, item = entries[owner], key[len(owner) + 1 :]
    source = f"Set for this run (the edition: {old.source})" if "Set for" not in old.source else old.source
    if not item:
        _same_form(old, value, f"--set {key}")
        new = _keeping_spread(replace(old, value=value), old)
    elif isinstance(old.value, dict):
        _same_form(old, {item: value}, f"--set {key}")
        new = replace(old, value={**old.value, item: value})
    elif item in _SPREAD and _kind(old.value) == "a number":
        _same_kind(0.0, value, f"--set {key}")
        new = replace(old, **{"sd": None, item: value})
    else:
        raise InputError(f"--set: {_unknown(key, entries)}")
    entries[owner] = replace(new, source=source)
    return owner


def _unknown(key: str, entries: Mapping[str, Entry]) -> str:
    near = difflib.get_close_matches(key, list(entries), n=3)
    return f"unknown key {key!r}" + (f"; did you mean {' or '.join(near)}?" if near else "")


def _kind(value: Any) -> str:
    kinds = {
        bool: "true or false",
        int: "a number",
        float: "a number",
        str: "text",
        list: "a list",
        dict: "a table",
    }
    return next((kind for cls, kind in kinds.items() if isinstance(value, cls)), type(value).__name__)


def _same_kind(old: Any, new: Any, where: str) -> None:
    if _kind(old) != _kind(new):
        raise InputError(f"{where}: expected {_kind(old)}, not {new!r}")


def _is_range(value: Any) -> bool:
    return (
        isinstance(value, list) and [_kind(end) for end in value] == ["a number"] * 2 and value[0] <= value[1]
    )


def _same_form(old: Entry, new: Any, where: str) -> None:
    """Refuse a value that the code behind the entry could not read: it must look like the one it replaces."""
    _same_kind(old.value, new, where)
    tables = isinstance(new, dict)
    before, after = (list(value.values()) if tables else [value] for value in (old.value, new))
    for item in after:
        if len({_kind(x) for x in before}) == 1:
            _same_kind(before[0], item, where)
        if old.range and before and all(map(_is_range, before)) and not _is_range(item):
            raise InputError(f"{where}: expected two numbers in rising order, not {item!r}")


def _leaves(value: Any) -> Iterator[Any]:
    if isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _leaves(item)
    else:
        yield value


def _validate(key: str, entry: Entry, where: str) -> None:
    def refuse(cause: str) -> InputError:
        return InputError(f"{where}: {key} {cause}")

    for leaf in _leaves(entry.value):
        if _kind(leaf) == "a number" and not math.isfinite(leaf):
            raise refuse(f"must be a finite number, not {leaf}")
        if entry.range and _kind(leaf) == "a number" and not entry.range[0] <= leaf <= entry.range[1]:
            raise refuse(f"must lie between {entry.range[0]} and {entry.range[1]}, not {leaf}")
        if entry.choices and leaf not in entry.choices:
            raise refuse(f"must be one of {', '.join(map(str, entry.choices))}, not {leaf!r}")
    spread = [getattr(entry, name) for name in _SPREAD if getattr(entry, name) is not None]
    if spread and any(_kind(number) != "a number" for number in [entry.value, *spread]):
        raise refuse("can have lo, hi or sd only if they and its value are numbers")
    if not all(map(math.isfinite, spread)):
        raise refuse("needs a finite lo, hi or sd")
    if (entry.lo is None) != (entry.hi is None):
        raise refuse("needs both lo and hi, or neither")
    if entry.lo is not None and not entry.lo <= entry.value <= entry.hi:
        raise refuse(f"needs lo <= value <= hi, not {entry.lo}, {entry.value}, {entry.hi}")
    if entry.sd is not None and entry.sd < 0:
        raise refuse("has a negative sd")
