"""What differs between computers: Windows' rules for files and text, and a home that cannot be written."""

from __future__ import annotations

import atexit
import gc
import io
import os
import shlex
import shutil
import stat
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import platformdirs

from tbcore.resources import cache_dir, download_dir

PAUSES_S = (0.05, 0.1, 0.2, 0.4, 0.8, 1.6, 3.2)


def patiently(change: Callable[..., object], *paths: Path) -> None:
    """Rename or remove something. Windows refuses while it is open, as in a virus scanner for a moment."""
    for pause in PAUSES_S:
        try:
            change(*paths)
            return
        except PermissionError:
            time.sleep(pause)
    change(*paths)


def remove_folder(folder: Path) -> None:
    """Remove a folder if it exists, even with read-only files, which Windows does not delete."""
    try:
        shutil.rmtree(folder)
    except FileNotFoundError:
        pass
    except PermissionError:
        for path in folder.rglob("*"):
            with suppress(OSError):
                if not path.is_symlink():
                    path.chmod(path.stat().st_mode | stat.S_IWUSR)
        shutil.rmtree(folder)


def print_any_text() -> None:
    """Redirected output is UTF-8, not the system's code page. A terminal shows what it lacks as \\u2265."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding=None if stream.isatty() else "utf-8", errors="backslashreplace")


def house_libraries() -> None:
    """Without a writable home, give the libraries that write there a folder in the cache, or a temporary one.

    numba, PyTensor and ArviZ fail otherwise. They read these variables on import, and so do child processes.
    """
    if _writable(Path(os.path.expanduser("~"))) and _writable(platformdirs.user_cache_path()):
        return
    folder = cache_dir() / "libraries"
    if not _writable(folder):
        folder = Path(tempfile.mkdtemp(prefix="tbcore-"))
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
    if not _writable(platformdirs.user_cache_path()):
        # tbcore's own folders follow XDG_CACHE_HOME too, and must stay where they are.
        os.environ.update(TBCORE_CACHE=str(cache_dir()), TBCORE_DATA=str(download_dir()))
        os.environ["XDG_CACHE_HOME"] = str(folder)
    os.environ.setdefault("NUMBA_CACHE_DIR", str(folder / "numba"))
    os.environ.setdefault("MPLCONFIGDIR", str(folder / "matplotlib"))
    if "base_compiledir" not in (flags := os.environ.get("PYTENSOR_FLAGS", "")):
        os.environ["PYTENSOR_FLAGS"] = f"base_compiledir={shlex.quote(str(folder / 'pytensor'))},{flags}"


def _writable(folder: Path) -> bool:
    """Whether a folder can be written, or else made."""
    nearest = next((path for path in (folder, *folder.parents) if os.path.exists(path)), folder)
    return folder.is_absolute() and os.path.isdir(nearest) and os.access(nearest, os.W_OK)


def collect_rarely() -> None:
    """Python looks for garbage after every 700 new objects, and a figure or a page makes 100 000."""
    gc.set_threshold(100_000, 5, 10)
