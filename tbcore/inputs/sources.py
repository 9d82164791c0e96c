"""The list of WHO's files, data/sources.toml: where each is pinned, its checksum and its role."""

from __future__ import annotations

import functools
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import quote

from tbcore.engine.cache import file_digest
from tbcore.resources import bundled

ROUNDS = ("who-2024", "who-2025")


@dataclass(frozen=True)
class Source:
    """One file. `name` is its path in the download folder; `rounds` are those that read it.

    Its `urls` are tried in turn.
    """

    name: str
    urls: tuple[str, ...]
    role: str
    bytes: int
    sha256: str
    rounds: tuple[str, ...]

    @property
    def published(self) -> bool:
        return self.role.startswith("published")

    def only_compared_in(self, round_name: str) -> bool:
        """Whether it holds the round's own results, which no edition reads but to compare."""
        return self.role == round_name.replace("who", "published")

    def is_at(self, path: Path) -> bool:
        try:
            return file_digest(path) == self.sha256
        except OSError:
            return False


def _address(host: str, origin: Mapping[str, Any], name: str) -> str:
    return f"{host}/{origin['repository']}/{origin['commit']}/{quote(origin.get('within', '') + name)}"


def read_sources(path: Path) -> dict[str, Source]:
    listed = tomllib.loads(path.read_text(encoding="utf-8"))
    return {
        f"{folder}/{name}": Source(
            f"{folder}/{name}",
            tuple(_address(listed["host"], place, name) for place in (origin, *origin.get("also", ()))),
            file["role"],
            file["bytes"],
            file["sha256"],
            tuple(file.get("rounds", origin["rounds"])),
        )
        for folder, origin in listed["source"].items()
        for name, file in origin["files"].items()
    }


@functools.cache
def pinned() -> dict[str, Source]:
    return read_sources(bundled("data", "sources.toml"))
