"""Where the shipped files and the user's caches are."""

import os
from pathlib import Path

import platformdirs

PACKAGE = Path(__file__).resolve().parent


def bundled(*parts: str) -> Path:
    """A file that ships with tbcore, such as `bundled("data", "editions")`, in a wheel or a checkout."""
    installed = PACKAGE / "_bundled"
    return (installed if installed.is_dir() else PACKAGE.parent).joinpath(*parts)


def cache_dir() -> Path:
    """The folder of computed results that can be deleted at any time: `TBCORE_CACHE`, or the user's cache."""
    return Path(
        os.environ.get("TBCORE_CACHE") or platformdirs.user_cache_path("tbcore") / "computed"
    ).resolve()


def download_dir() -> Path:
    """The folder of WHO's files, which may be read-only: `TBCORE_DATA`, or the user's cache."""
    return Path(
        os.environ.get("TBCORE_DATA") or platformdirs.user_cache_path("tbcore") / "downloads"
    ).resolve()
