"""A solver's state, sealed in the caller's work arrays and verified when a run goes on.

The real array starts with a header: a mark, the solver's tag, the format version, the lengths of the real
and the integer state, and a CRC-32 of each. The real state follows. The integer state starts at entry 0 of
the integer array, where a manual may promise statistics. Entries beyond the state are left alone.

The header holds whole numbers only, so the arrays survive any exact copy: to a file, to a longer array or
to the other width of integer. The checksums catch accidents, not forgery; a solver still holds the sizes
that it reads from the state against the state's length.
"""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _checks
from .._checks import FloatArray
from .._errors import InputError

IntArray = NDArray[np.int64]

MARK, TAG, VERSION, REALS, INTEGERS, REAL_SUM, INTEGER_SUM, HEADER = range(8)
_MARK = float(zlib.crc32(b"pypdetwo"))


def _checksum(values: NDArray[Any], dtype: str, start: int = 0) -> int:
    return zlib.crc32(np.ascontiguousarray(values, dtype=dtype).data, start)


def _real_checksum(header: FloatArray, state: FloatArray) -> int:
    return _checksum(state, "<f8", _checksum(np.delete(header, REAL_SUM), "<f8"))


@dataclass(frozen=True)
class Workspace:
    """The work arrays of one solver.

    Attributes
    ----------
    solver, version
        Who writes the state, and the present version of its layout.
    real, integer
        The names of the two arrays. Messages call their lengths `real_length` and `integer_length`.
    start
        The argument that starts a new run, such as ``"ind = 0"``.
    code
        The legacy code of the errors.
    """

    solver: str
    version: int
    real: str
    real_length: str
    integer: str
    integer_length: str
    start: str
    code: int | None

    def real_array(self, array: Any, length: Any, least: int = HEADER, *, write: bool = True) -> FloatArray:
        """A view of the first `length` entries of the real array; `length` must be at least `least`."""
        if write:
            checked = _checks.output_array(self.real, array, code=self.code)
        else:
            checked = _checks.real_array(self.real, array, check_finite=False, code=self.code)
        return self._leading(self.real, checked, self.real_length, length, max(least, HEADER))

    def integer_array(self, array: Any, length: Any, least: int = 0) -> NDArray[Any]:
        """The same for the integer array, which may be int32 or int64."""
        checked = _checks.output_array(self.integer, array, dtype=(np.int32, np.int64), code=self.code)
        return self._leading(self.integer, checked, self.integer_length, length, least)

    def seal(
        self, work: FloatArray, iwork: NDArray[Any], reals: Sequence[ArrayLike], integers: Sequence[ArrayLike]
    ) -> None:
        """Store the pieces, each flattened in C order. It takes HEADER more reals than the pieces hold.

        If they do not fit, nothing is written, so the state sealed before is still good.
        """
        pieces: list[Any] = [np.zeros(HEADER), *reals]
        sealed = np.concatenate(pieces, axis=None, dtype=np.float64)
        pieces = [np.zeros(0, np.int64), *integers]
        whole = np.concatenate(pieces, axis=None, dtype=np.int64)
        narrow = whole.astype(iwork.dtype)
        for name, room, need in (self.real_length, work, sealed), (self.integer_length, iwork, whole):
            if room.size < need.size:
                raise InputError(f"{name} = {room.size}; it must be at least {need.size}", self.code)
        if not np.array_equal(narrow, whole):
            raise InputError(f"the counts no longer fit in {self.integer}; copy it to int64", self.code)
        header = sealed[:HEADER]
        header[:REAL_SUM] = _MARK, self._tag(), self.version, sealed.size - HEADER, whole.size
        header[INTEGER_SUM] = _checksum(whole, "<i8")
        header[REAL_SUM] = _real_checksum(header, sealed[HEADER:])
        try:
            iwork[: narrow.size] = narrow
        finally:  # Ctrl-C must not come between the two halves
            work[: sealed.size] = sealed

    def claims(self, work: FloatArray) -> bool:
        """Whether the header says that this solver wrote the arrays."""
        return bool(work[MARK] == _MARK and work[TAG] == self._tag())

    def unseal(self, work: FloatArray, iwork: NDArray[Any]) -> tuple[FloatArray, IntArray]:
        """Verified copies of the real and the integer state, as flat arrays."""
        reals = self.unseal_reals(work)
        size = int(work[INTEGERS])
        if iwork.size < size:
            raise self._cut_short(self.integer, self.integer_length, iwork.size, size)
        integers = np.array(iwork[:size], dtype=np.int64)
        if _checksum(integers, "<i8") != work[INTEGER_SUM]:
            raise self._refusal(f"{self.integer} has been changed, or does not belong with {self.real}")
        return reals, integers

    def unseal_reals(self, work: FloatArray) -> FloatArray:
        """A verified copy of the real state alone."""
        header = np.array(work[:HEADER])
        if header[MARK] != _MARK:
            raise self._refusal(f"{self.real} holds no run of {self.solver}")
        if header[TAG] != self._tag():
            raise self._refusal(f"{self.real} holds a run of another solver, not of {self.solver}")
        changed = self._refusal(f"{self.real} has been changed since {self.solver} wrote it")
        if not all(0 <= number < 2**53 and number.is_integer() for number in header.tolist()):
            raise changed
        if header[VERSION] > self.version:
            raise InputError(
                f"{self.real} is in format {header[VERSION]:.0f}, which is newer than this pypdetwo's format "
                f"{self.version} for {self.solver}; upgrade pypdetwo, or start again with {self.start}",
                self.code,
            )
        end = HEADER + int(header[REALS])
        if work.size < end:
            raise self._cut_short(self.real, self.real_length, work.size, end)
        state = np.array(work[HEADER:end])
        if _real_checksum(header, state) != header[REAL_SUM]:
            raise changed
        return state

    def _tag(self) -> int:
        return zlib.crc32(self.solver.encode())

    def _leading(self, name: str, array: NDArray[Any], length_name: str, length: Any, least: int) -> Any:
        length = _checks.integer(length_name, length, least=least, code=self.code)
        if array.ndim != 1:
            raise InputError(f"{name} has shape {array.shape}; it must be 1-D", self.code)
        if array.size < length:
            raise InputError(f"{length_name} = {length}, but {name} has only {array.size} entries", self.code)
        return array[:length]

    def _cut_short(self, name: str, length_name: str, size: int, need: int) -> InputError:
        return self._refusal(f"{name} is cut short: {length_name} = {size}, but the run fills {need} entries")

    def _refusal(self, fault: str) -> InputError:
        return InputError(
            f"{fault}; pass {self.real} and {self.integer} as {self.solver} left them (or copies), "
            f"or start a run with {self.start}",
            self.code,
        )
