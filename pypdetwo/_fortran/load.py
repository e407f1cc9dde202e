"""One load of a built library: its own code, static locals and COMMON blocks."""

import ctypes

from .._kernels.pointer_routine import Gate
from . import cache
from .build import Build
from .common import Storage
from .errors import FortranError
from .program import Program
from .sources import Sources
from .storage import Member, check_data, check_promotion, members
from .survey import read_dump
from .watch import Watch


class Load:
    """It is never unloaded, since libgfortran's open units and views of COMMON may point into it."""

    def __init__(self, sources: Sources, built: Build) -> None:
        self.sources = sources
        self.program = Program((scope for dump in built.dumps for scope in read_dump(dump)), built.missing)
        self.program.check_missing()
        check_data(self.program)
        check_promotion(self.program, (scope for dump in built.dumps_as_written for scope in read_dump(dump)))
        self.library = _open_copy(built.image)

        def explain(name: str, message: str) -> FortranError:
            return FortranError(f"the Fortran routine {name} ended with {sources.restore_names(message)}")

        self.gate = Gate(self.address("pypdetwo_leave"), self.address("pypdetwo_fail"), explain)
        declared: dict[str, list[Member]] = {}
        for member in members(self.program.scopes):
            declared.setdefault(member.block, []).append(member)
        self.blocks: dict[str, Storage] = {}
        for name, group in declared.items():
            try:
                self.blocks[name] = Storage(name, group, self.library)
            except ValueError:
                continue  # BIND(C) has renamed it
        self.watch = Watch(self.program, self.blocks)

    def address(self, symbol: str) -> int:
        return ctypes.addressof(ctypes.c_char.in_dll(self.library, symbol))


def _open_copy(image: bytes) -> ctypes.CDLL:
    """The loader shares a file that it has already, so each load gets a file of its own."""
    with cache.scratch() as folder:
        (folder / "routines.so").write_bytes(image)
        try:
            return ctypes.CDLL(str(folder / "routines.so"), mode=ctypes.RTLD_LOCAL)
        except OSError as error:
            raise FortranError(
                f"the routines were built but cannot be loaded: {error}. If that names a library, put its "
                "folder on LD_LIBRARY_PATH; if the folder forbids code, set PYPDETWO_CACHE_DIR to another"
            ) from error
