"""Windows' rules, imitated on Linux in every Python process that has this folder on its path.

The rules for files hold within the folder IMITATED_DRIVE, among the descendants of the first such process.
"""

import builtins
import errno
import io
import os
import re
import stat
import sys
from contextlib import suppress

import psutil
import zmq

DRIVE = os.path.realpath(os.environ["IMITATED_DRIVE"])
FIRST = int(os.environ.setdefault("IMITATED_FIRST", str(os.getpid())))
LONGEST_PATH = 259 - 100
"""Leaves 100 characters for the user's own folder."""
FORBIDDEN = re.compile(r'[<>:"|?*\\]|[. ](/|$)|/(con|prn|aux|nul|com\d|lpt\d)([./]|$)', re.IGNORECASE)


def on_drive(path, folder=None):
    if isinstance(path, int):
        return None
    start = os.getcwd() if folder in (None, -1) else os.readlink(f"/proc/self/fd/{folder}")
    whole = os.path.normpath(os.path.join(start, os.fsdecode(path)))
    return whole if whole.startswith(f"{DRIVE}/") else None


def require_unused(path):
    """What is open or is a working directory cannot be renamed or removed, nor can a folder above it."""
    first = psutil.Process(FIRST)
    for process in (first, *first.children(recursive=True)) if path else ():
        with suppress(psutil.Error):
            for used in (process.cwd(), *(file.path for file in process.open_files())):
                if f"{used}/".startswith(f"{path}/"):
                    raise PermissionError(errno.EACCES, "it is being used by another process", path)


def require_valid(path):
    if not path:
        return
    folder, name = os.path.split(path)
    others = set(os.listdir(folder)) - {name} if os.path.isdir(folder) else ()
    own = path.removeprefix(DRIVE)
    if len(own) > LONGEST_PATH or FORBIDDEN.search(own) or name.lower() in map(str.lower, others):
        raise OSError(errno.EINVAL, "the name is too long, forbidden, or differs only in case", path)


def enforce(event, arguments):
    if event == "os.rename":
        require_unused(on_drive(arguments[0]))
        require_unused(on_drive(arguments[1]))
        require_valid(on_drive(arguments[1]))
    elif event in ("os.remove", "os.rmdir") and (path := on_drive(*arguments)):
        require_unused(path)
        if not os.lstat(path).st_mode & stat.S_IWUSR:
            raise PermissionError(errno.EACCES, "it is read-only", path)
    elif event in ("os.link", "os.symlink") and on_drive(arguments[1]):
        raise OSError(errno.EINVAL, "links need a privilege, or another file system")
    elif event == "os.mkdir":
        require_valid(on_drive(arguments[0], arguments[2]))
    elif event == "open" and arguments[2] & os.O_CREAT:
        require_valid(on_drive(arguments[0]))


def rename(source, target, rename=os.rename):
    if on_drive(target) and os.path.lexists(target):
        raise FileExistsError(errno.EEXIST, "only os.replace may replace", target)
    rename(source, target)


def open_text(file, mode="r", buffering=-1, encoding=None, errors=None, newline=None, *more, **options):
    if "b" not in mode:
        encoding = "cp1252" if encoding in (None, "locale") else encoding
        newline = "\r\n" if newline is None and "r" not in mode and on_drive(file) else newline
    return OPEN(file, mode, buffering, encoding, errors, newline, *more, **options)


OPEN, HAS = io.open, zmq.has
builtins.open = io.open = open_text
os.rename = rename
zmq.has = lambda feature: feature != "ipc" and HAS(feature)
del os.sched_getaffinity
sys.stdout.reconfigure(encoding="cp1252")
sys.stderr.reconfigure(encoding="cp1252", errors="backslashreplace")
sys.addaudithook(enforce)
