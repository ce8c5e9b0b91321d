"""Records in, a broadcast out."""

import ctypes
import json
from collections.abc import Callable, Iterable, Mapping
from typing import Literal

import numpy

from . import _library
from ._library import Data, Error, Handle, flat, options_for, span, text_for
from .key import Key

Profile = Literal["exact", "air", "ring", "paper"]
_RECORD_BYTES = 1 << 16


class Encryptor:
    """encrypt(), flush() and finish() each return the next bytes of the broadcast.

    With a `sink` they give those to it instead, without a copy, as a view that lasts only for that call. The profile is
    exact by default, or air with `share`, which sends each track once for all its recipients. `fec` is a percentage of
    parity, and 0 `threads` are one for each core.
    """

    def __init__(
        self,
        keys: Iterable[Key],
        *,
        profile: Profile | None = None,
        fec: int = 0,
        share: bool = False,
        threads: int = 1,
        sink: Callable[[memoryview], object] | None = None,
    ) -> None:
        self._numbers = {key: number for number, key in enumerate(dict.fromkeys(keys))}
        pointers = (ctypes.c_void_p * len(self._numbers))(*(key._handle.pointer for key in self._numbers))
        options = options_for(profile=profile, fec=fec, share=share, threads=threads)
        self._handle = Handle("encryptor", "new", pointers, ctypes.c_size_t(len(pointers)), options)
        self._sink = sink

    def add_track(self, recipients: Key | Iterable[Key], description: str = "") -> int:
        """Returns the track's number. The description travels encrypted."""
        keys = [recipients] if isinstance(recipients, Key) else list(dict.fromkeys(recipients))
        if stranger := next((key for key in keys if key not in self._numbers), None):
            raise Error(f"{stranger} is not one of this encryptor's keys")
        numbers, track = (ctypes.c_size_t * len(keys))(*(self._numbers[key] for key in keys)), ctypes.c_size_t()
        self._handle.call("add_track", numbers, ctypes.c_size_t(len(keys)), text_for(description), ctypes.byref(track))
        return track.value

    def write(self, track: int, data: Data, *, pts: int = 0, dts: int | None = None, duration: int = 0, flags: int = 1) -> None:
        """Queues one record. Bit 0 of its flags says that a receiver can start at it."""
        array = flat(data)
        record = _library.Record(pts, pts if dts is None else dts, duration, flags, _library.Bytes(*span(array)))
        self._handle.call("write", ctypes.c_size_t(track), ctypes.byref(record))

    def encrypt(self) -> bytes:
        """As many full segments as the queues hold."""
        return self._send("encrypt")

    def flush(self) -> bytes:
        """All that is queued."""
        return self._send("flush")

    def finish(self) -> bytes:
        """All that is queued, and the end mark, without which receivers report a loss."""
        return self._send("finish")

    def _send(self, step: str) -> bytes:
        if self._sink is None:
            return self._handle.bytes_of(step)
        output = _library.Bytes()
        with self._handle.lock:
            self._handle.call(step, ctypes.byref(output))
            with output.view() as view:
                self._sink(view)
        return b""


def encrypt(messages: Mapping[Key, Data], *, profile: Profile = "exact", fec: int = 0, threads: int = 1) -> bytes:
    """Gives each key its bytes or its array, in one broadcast. An array's type and shape travel with it."""
    encryptor = Encryptor(messages, profile=profile, fec=fec, threads=threads)
    tracks = []
    for key, data in messages.items():
        array = flat(data)
        dtype, shape = (data.dtype, data.shape) if isinstance(data, numpy.ndarray) else (array.dtype, array.shape)
        if dtype.names:
            raise TypeError("an array with named fields needs an Encryptor, and a description of your own")
        tracks.append((encryptor.add_track(key, json.dumps({"type": "array", "dtype": dtype.str, "shape": shape})), array))
    pieces = []
    # Each record has its place in the array for a timestamp.
    for offset in range(0, max(1, *(array.size for _, array in tracks)), _RECORD_BYTES):
        for track, array in tracks:
            if offset < array.size or offset == 0:
                encryptor.write(track, array[offset : offset + _RECORD_BYTES], pts=offset)
        pieces.append(encryptor.encrypt())
    return b"".join([*pieces, encryptor.finish()])
