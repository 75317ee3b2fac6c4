"""The folder for files that jaxmoo can compute or download again, and the programs kept there."""

import contextlib
import hashlib
import os
import stat
import tempfile
from pathlib import Path

# Each file begins so. Raise the number when what a file holds changes.
FORMAT = b"jaxmoo cache 1\n"
MOST_BYTES = 2**29  # of all programs together
_BLOCK = 4096  # Even the smallest file takes so much of a disk.
_OFF = ("0", "false", "no", "off")
# A link could lead out of the folder, and opening a pipe would wait for ever.
_READING = sum(getattr(os, name, 0) for name in ("O_NOFOLLOW", "O_NONBLOCK", "O_BINARY"))


def cache_folder() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache").expanduser() / "jaxmoo"


def private_path(name: str) -> Path:
    return cache_folder().absolute() / name


def private_folder(name: str) -> Path | None:
    """A folder in the cache for compiled code, or None if that is turned off or would not be safe.

    Loading a program runs its code, so nobody else may be able to put one there.
    """
    if os.environ.get("JAXMOO_CACHE", "").strip().lower() in _OFF:
        return None
    try:
        folder = private_path(name)
        folder.parent.mkdir(0o700, parents=True, exist_ok=True)
        folder.mkdir(0o700, exist_ok=True)
        return folder if _is_private(folder.stat()) else None
    except (OSError, RuntimeError):  # The second is for a user without a home.
        return None


def read(path: Path) -> bytes | None:
    """What `write` put there, or None if it is missing, damaged, foreign or not private."""
    try:
        with open(path, "rb", opener=lambda name, flags: os.open(name, flags | _READING)) as file:
            status = os.fstat(file.fileno())
            is_plain = stat.S_ISREG(status.st_mode) and status.st_size <= MOST_BYTES
            if not (is_plain and _is_private(status)):
                return None
            header, content = file.read(len(_header(path, b""))), file.read()
    except OSError:
        return None
    if header != _header(path, content):
        return None
    with contextlib.suppress(OSError):
        os.utime(path)  # Files go in the order of their last use.
    return content


def write(path: Path, content: bytes) -> None:
    """Write the file atomically if that is possible, and keep its folder within `MOST_BYTES`."""
    if len(content) > MOST_BYTES // 4:
        return
    with contextlib.suppress(OSError):
        descriptor, draft = tempfile.mkstemp(dir=path.parent)
        try:
            with open(descriptor, "wb") as file:
                file.writelines([_header(path, content), content])
            os.replace(draft, path)
        finally:
            Path(draft).unlink(missing_ok=True)
            trim(path.parent)


def _header(path: Path, content: bytes) -> bytes:
    """Its checksum covers the name too, so that one file cannot pass for another."""
    return FORMAT + hashlib.sha256(path.name.encode() + content).digest()


def _is_private(status: os.stat_result) -> bool:
    if not hasattr(os, "geteuid"):  # Windows protects a user's folders by other means.
        return True
    return status.st_uid == os.geteuid() and not status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)


def trim(folder: Path) -> None:
    """Delete the oldest files, beyond `MOST_BYTES`."""
    files = []
    for entry in list(os.scandir(folder)):
        with contextlib.suppress(OSError):  # Another process may be trimming too.
            status = entry.stat(follow_symlinks=False)
            files.append((status.st_mtime_ns, max(status.st_size, _BLOCK), entry.path))
    total = 0
    for _, size, path in sorted(files, reverse=True):
        total += size
        if total > MOST_BYTES:
            with contextlib.suppress(OSError):
                os.unlink(path)
