"""A caller's compiled function: its address, and the exceptions that it cannot raise."""

import ctypes
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from threading import Lock, get_ident
from typing import Any

from freshcycle._base.errors import InputError

_SIGNATURE = "int32_t choose(const double *ages, const uint8_t *busy, int32_t sources)"
_ARGUMENTS = (
    (ctypes.POINTER(ctypes.c_double), ctypes.c_void_p),
    (ctypes.POINTER(ctypes.c_uint8), ctypes.POINTER(ctypes.c_bool), ctypes.c_void_p),
    (ctypes.c_int32, ctypes.c_int),
)
_NEEDS_THE_GIL = 4  # among the flags of a ctypes function


def pointer_of(choose: object) -> Any | None:
    """The checked ctypes pointer of a compiled function, or None for any other object."""
    pointer = getattr(choose, "ctypes", choose)  # a Numba cfunc has one
    if not isinstance(pointer, ctypes._CFuncPtr):  # type: ignore[attr-defined]
        return None
    arguments = pointer.argtypes
    takes_them = arguments is None or (  # a library's function does not state them
        len(arguments) == len(_ARGUMENTS)
        and all(given in known for given, known in zip(arguments, _ARGUMENTS, strict=True))
    )
    if not takes_them or pointer.restype not in _ARGUMENTS[-1]:
        raise InputError(f"choose is a compiled function, so its type must be {_SIGNATURE}.")
    if not pointer:
        raise InputError("choose is a null pointer.")
    if pointer._flags_ & _NEEDS_THE_GIL:
        raise InputError("choose runs without the GIL, so make it with CFUNCTYPE or CDLL.")
    return pointer


def address_of(pointer: Any) -> int:
    return ctypes.cast(pointer, ctypes.c_void_p).value or 0


class _Catcher:
    """ctypes and Numba only report a callback's exception as unraisable, and return some number.

    While any thread runs such a function, this takes those reports. Others are passed on.
    """

    def __init__(self) -> None:
        self._lock = Lock()
        self._runs: dict[int, list[tuple[bytearray, list[BaseException]]]] = {}
        self._previous = sys.unraisablehook

    def __call__(self, report: Any) -> None:
        runs = self._runs.get(get_ident())
        origin = f"{report.err_msg} {report.object}"
        if runs and ("callback" in origin or "numba" in origin):
            failed, errors = runs[-1]
            failed[0] = True
            errors.append(report.exc_value)
        else:
            self._previous(report)

    @contextmanager
    def raising(self) -> Iterator[bytearray]:
        """Yields a flag that is set once the function has failed, and then raises its error."""
        failed, thread = bytearray(1), get_ident()
        errors: list[BaseException] = []
        with self._lock:
            if sys.unraisablehook is not self:
                self._previous, sys.unraisablehook = sys.unraisablehook, self
            self._runs.setdefault(thread, []).append((failed, errors))
        try:
            yield failed
        finally:
            with self._lock:
                self._runs[thread].pop()
                if not self._runs[thread]:
                    del self._runs[thread]
                if not self._runs and sys.unraisablehook is self:
                    sys.unraisablehook = self._previous
        if errors:
            raise errors[0]


raising = _Catcher().raising
