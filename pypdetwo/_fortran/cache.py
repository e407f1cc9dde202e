"""The user's store of built libraries.

An entry is one file, written aside and renamed into place, so processes that race need no lock. It carries a
checksum: one that is damaged is built again. Nothing is loaded from it in place.
"""

import contextlib
import hashlib
import json
import os
import stat
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

FORMAT = 1


def key(*parts: object) -> str:
    """The name of the entry that these decide."""
    return hashlib.sha256(json.dumps([FORMAT, *parts]).encode()).hexdigest()


def folder() -> Path | None:
    """The cache folder; None if there is none that is writable and closed to other users."""
    try:
        base = os.environ.get("PYPDETWO_CACHE_DIR")
        root = Path(base or Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "pypdetwo"))
        path = (root.expanduser() / "fortran").absolute()
        path.mkdir(mode=0o700, parents=True, exist_ok=True)
        status = path.stat()
    except (OSError, RuntimeError):
        return None
    # An entry is code that we will run, so nobody else may be able to put one there.
    private = status.st_uid == os.geteuid() and not status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)
    return path if private and os.access(path, os.W_OK) else None


@contextlib.contextmanager
def scratch() -> Iterator[Path]:
    """A folder to build or load in. The cache is preferred, since /tmp may forbid loading code."""
    with tempfile.TemporaryDirectory(prefix="pypdetwo-", dir=folder(), ignore_cleanup_errors=True) as path:
        yield Path(path)


def fetch(name: str) -> tuple[dict[str, Any], bytes] | None:
    """The facts and the library stored under a name."""
    try:
        checksum, _, body = (place / name).read_bytes().partition(b"\n") if (place := folder()) else (b"",) * 3
    except OSError:
        return None
    if checksum != hashlib.sha256(body).hexdigest().encode():
        return None
    facts, _, image = body.partition(b"\n")
    return json.loads(facts), image


def store(name: str, facts: dict[str, Any], image: bytes) -> None:
    """Keep an entry if that is possible; a full disk only costs the next build."""
    body = json.dumps(facts).encode() + b"\n" + image
    if place := folder():
        with contextlib.suppress(OSError), scratch() as aside:
            (aside / name).write_bytes(hashlib.sha256(body).hexdigest().encode() + b"\n" + body)
            os.replace(aside / name, place / name)
