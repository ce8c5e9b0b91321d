"""libmkmr's C interface. ctypes releases the interpreter's lock during each call."""

import contextlib
import ctypes
import operator
import os
import threading
import weakref
from collections.abc import Iterator
from ctypes import POINTER, c_char_p, c_int64, c_size_t, c_uint32, c_uint64, c_void_p
from pathlib import Path
from typing import Any, SupportsIndex, TypeAlias

import numpy
from numpy.typing import NDArray

Data: TypeAlias = bytes | bytearray | memoryview | NDArray[Any]


class Error(Exception):
    """The library's message, which never holds a key, and its `hint` on what to do."""

    def __init__(self, message: str, hint: str = "") -> None:
        super().__init__(message)
        self.hint = hint


def built_file(name: str, in_build: str) -> Path:
    """The package holds the library and the command. A checkout has them in MKMR_BIN's build, or in build/."""
    here = Path(__file__).resolve().parent
    programs = Path(os.environ.get("MKMR_BIN", here / "../../../build/tools"))
    for path in [here / name, programs / in_build / name]:
        if path.is_file():
            return path
    raise ImportError(f"mkmr's {name} is missing: install the package with pip, or run tools/build.sh")


class Bytes(ctypes.Structure):
    _fields_ = [("data", c_void_p), ("size", c_size_t)]

    def copy(self) -> bytes:
        return bytes(self.view())

    def view(self) -> memoryview:
        return memoryview((ctypes.c_char * self.size).from_address(self.data)).cast("B").toreadonly() if self.size else memoryview(b"")


class Record(ctypes.Structure):
    _fields_ = [("pts", c_int64), ("dts", c_int64), ("duration", c_int64), ("flags", c_uint32), ("bytes", Bytes)]


class Gap(ctypes.Structure):
    _fields_ = [("offset", c_size_t), ("size", c_size_t)]


class Delivery(ctypes.Structure):
    _fields_ = [
        ("run", c_uint64),
        ("timeline", c_uint64),
        ("number", c_uint64),
        ("record", POINTER(Record)),
        ("track", c_size_t),
        ("gaps", POINTER(Gap)),
        ("gap_count", c_size_t),
        ("descriptions", POINTER(c_char_p)),
        ("track_count", c_size_t),
    ]


class Matrices(ctypes.Structure):
    _fields_ = [
        ("segment", c_uint64),
        ("dimension", c_size_t),
        ("columns", c_size_t),
        ("ciphertext", POINTER(c_int64)),
        ("row_count", c_size_t),
        ("rows", POINTER(c_int64)),
        ("keys", POINTER(c_int64)),
    ]


library = ctypes.CDLL(str(built_file("libmkmr.so", "../core")))
library.mkmr_error_message.restype = library.mkmr_error_hint.restype = library.mkmr_decryptor_run.restype = c_char_p


def call(name: str, *arguments: object) -> None:
    """For a function that can fail. Numbers must be of ctypes' own types."""
    function = getattr(library, f"mkmr_{name}")
    function.restype = c_void_p
    if error := c_void_p(function(*arguments)):
        message, hint = (part(error).decode(errors="replace") for part in [library.mkmr_error_message, library.mkmr_error_hint])
        library.mkmr_error_free(error)
        raise Error(message, hint)


def text_for(text: str | os.PathLike[str]) -> bytes:
    encoded = os.fsencode(text)
    if b"\0" in encoded:
        raise ValueError("a zero byte cannot be part of a name, an option or a description")
    return encoded


def options_for(**values: object) -> bytes:
    """Those that are None are left out."""
    given = {name: int(value) if isinstance(value, bool | numpy.bool_) else value for name, value in values.items() if value is not None}
    if any(":" in str(value) for value in given.values()):
        raise ValueError("an option's value cannot hold a colon")
    return text_for(":".join(f"{name}={value}" for name, value in given.items()))


def whole(name: str, value: SupportsIndex, least: int = -(2**63), most: int = 2**63 - 1) -> int:
    """ctypes would drop the bits that do not fit."""
    number = operator.index(value)
    if not least <= number <= most:
        raise OverflowError(f"{name} is {number}, not a number from {least} to {most}")
    return number


def flat(data: Data) -> NDArray[numpy.uint8]:
    """Its bytes, which are copied only if they do not lie in order."""
    array = data if isinstance(data, numpy.ndarray) else numpy.asarray(memoryview(data))
    if array.dtype.hasobject:
        raise TypeError("an array of Python objects has no bytes of its own")
    if numpy.ma.is_masked(array):  # type: ignore[no-untyped-call]
        raise ValueError("a mask does not travel: send the array's filled(), and its mask as another array")
    return numpy.ascontiguousarray(array).reshape(-1).view(numpy.uint8)


def span(array: NDArray[numpy.uint8]) -> tuple[c_void_p, c_size_t]:
    """The array must outlive it."""
    return c_void_p(array.ctypes.data), c_size_t(array.size)


class Handle:
    """An object of the library's. Its lock is for calls, and for the memory that they return."""

    def __init__(self, kind: str, maker: str, *arguments: object) -> None:
        self.pointer, self.lock, self._kind = c_void_p(), threading.RLock(), kind
        self._is_lent = False
        call(f"{kind}_{maker}", *arguments, ctypes.byref(self.pointer))
        weakref.finalize(self, getattr(library, f"mkmr_{kind}_free"), self.pointer).atexit = False

    def __reduce__(self) -> str:
        raise TypeError(f"a {self._kind} cannot be copied or pickled")

    def call(self, name: str, *arguments: object) -> None:
        with self.lock:
            if self._is_lent:
                raise Error(f"this {self._kind} cannot be called from its own sink", "call it once the sink has returned")
            call(f"{self._kind}_{name}", self.pointer, *arguments)

    @contextlib.contextmanager
    def lent(self) -> Iterator[None]:
        """For a view of its memory, which any call would free. The lock must be held."""
        self._is_lent = True
        try:
            yield
        finally:
            self._is_lent = False

    def bytes_of(self, name: str, *arguments: object) -> bytes:
        output = Bytes()
        with self.lock:
            self.call(name, *arguments, ctypes.byref(output))
            return output.copy()

    def statistic(self, name: str) -> int:
        value = c_int64()
        self.call("statistic", name.encode(), ctypes.byref(value))
        return value.value
