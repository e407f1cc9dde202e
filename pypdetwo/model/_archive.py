"""A tree of arrays, numbers and text in one file, without pickle.

The file is a ZIP archive. Its first member, `INDEX`, is JSON with the keys "version" and "content". In the
content, null, booleans, numbers, text and lists stand for themselves. Anything else is an object with one
key: {"dict": {...}}, {"tuple": [...]}, or {"array": n} for the member "n.npy" in NumPy's format.
"""

import json
import os
import shutil
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from .._checks import require_memory, shown
from .._errors import InputError

VERSION = 1
INDEX = "pypdetwo-solution.json"

_ZIP_MAGIC = b"PK\x03\x04"
_FIRST_NAME = 30  # where a ZIP archive has the name of its first member


def _as_path(path: Any) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path = {shown(path)}; it must be the name of a file")
    return Path(path).expanduser()


def _encoded(value: Any, arrays: list[np.ndarray]) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        arrays.append(value)
        return {"array": len(arrays) - 1}
    if isinstance(value, list | tuple):
        items = [_encoded(item, arrays) for item in value]
        return items if isinstance(value, list) else {"tuple": items}
    if isinstance(value, Mapping) and all(isinstance(key, str) for key in value):
        return {"dict": {key: _encoded(item, arrays) for key, item in value.items()}}
    raise InputError(f"{shown(value)} cannot be saved; only arrays, numbers, text, lists and dicts by name can")


def _decoded(value: Any, archive: zipfile.ZipFile) -> Any:
    if isinstance(value, list):
        return [_decoded(item, archive) for item in value]
    if not isinstance(value, dict):
        return value
    if "tuple" in value:
        return tuple(_decoded(value["tuple"], archive))
    if "dict" in value:
        return {key: _decoded(item, archive) for key, item in value["dict"].items()}
    with archive.open(f"{value['array']}.npy") as member:
        array = npy.read_array(member, allow_pickle=False)
        if member.read(1):  # the checksum is tested only at the end of a member
            raise ValueError("an array is longer than it says")
    return array


@contextmanager
def _replacing(path: Path) -> Iterator[IO[bytes]]:
    """A new file that takes the place of `path` only once it is whole and on the disk."""
    target = Path(os.path.realpath(path))
    if target.exists() and not target.is_file():
        raise InputError(f"path = {str(path)!r} is a folder or a device; it must be the name of a file")
    temporary = target.with_name(f".pypdetwo-{os.urandom(8).hex()}.tmp")
    try:
        with open(temporary, "xb") as file:
            if target.exists():
                shutil.copymode(target, temporary)
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(temporary, target)
    except OSError as error:
        if error.filename is None:
            raise
        raise OSError(error.errno, error.strerror, str(path)) from None  # not the temporary file's name
    finally:
        if temporary.exists():
            temporary.unlink()


def write(path: Any, content: Any) -> None:
    """Write the tree. If that fails, a file that was already there is untouched."""
    arrays: list[np.ndarray] = []
    index = json.dumps({"version": VERSION, "content": _encoded(content, arrays)})
    with _replacing(_as_path(path)) as file, zipfile.ZipFile(file, "w") as archive:
        archive.writestr(zipfile.ZipInfo(INDEX), index)
        for number, array in enumerate(arrays):
            with archive.open(f"{number}.npy", "w", force_zip64=True) as member:
                npy.write_array(member, array, allow_pickle=False)


@contextmanager
def blaming(path: Any) -> Iterator[None]:
    """Report any failure to make sense of the file's content as damage to the file."""
    try:
        yield
    except Exception as error:  # zipfile, zlib, json and NumPy have many ways to say it
        raise InputError(
            f"{os.fspath(path)!r} is truncated or damaged ({type(error).__name__}: {error}); copy or save it again"
        ) from error


def read(path: Any) -> Any:
    """The tree in the file."""
    with open(_as_path(path), "rb") as file:
        name = repr(os.fspath(path))
        head = file.read(_FIRST_NAME + len(INDEX))
        foreign = InputError(f"{name} is {'not' if head else 'empty, not'} a file written by Solution.save")
        starts_well = head.startswith(_ZIP_MAGIC) and INDEX.encode().startswith(head[_FIRST_NAME:])
        with blaming(path):
            archive = zipfile.ZipFile(file) if starts_well or zipfile.is_zipfile(file) else None
        if archive is None or not (starts_well or INDEX in archive.namelist()):
            raise foreign
        size = sum(member.file_size for member in archive.infolist())
        require_memory(name, size, "load it on a larger machine")
        with blaming(path):
            index = json.loads(archive.read(INDEX))
            version = index["version"]
        if version != VERSION:
            raise InputError(
                f"{name} has format version {shown(version)} and this pypdetwo reads version {VERSION}; "
                "it needs a newer pypdetwo"
            )
        with blaming(path):
            return _decoded(index["content"], archive)
