"""Records in, a broadcast out."""

import ctypes
import json
from collections.abc import Callable, Iterable, Mapping
from datetime import datetime
from typing import Literal, TypeAlias

import numpy

from . import _library
from ._library import Data, Error, Handle, flat, options_for, span, text_for, whole
from .key import Key

Code = Literal["sliding", "block"]
Profile = Literal["air", "exact", "paper"]
# A mapping gives the time at which each one's access ends.
Recipients: TypeAlias = Key | Iterable[Key] | Mapping[Key, datetime | None]
_RECORD_BYTES = 1 << 16


def _number_of(track: int) -> ctypes.c_size_t:
    return ctypes.c_size_t(whole("the track", track, 0))


class Encryptor:
    """poll(), encrypt(), flush() and finish() each return the next bytes of the broadcast.

    With a `sink` they give those to it instead, without a copy, as a view that lasts only for that call. The profile is
    air by default. `share` sends each track once for all its recipients. `fec` is a percentage of parity, and 0 `threads`
    are one for each core. With `live` or a `constant_rate` in bits a second, call poll(), by `deadline` at the latest.
    Live, poll() keeps to a `link_rate`, which counts a datagram's headers for each cell, and fills it with parity.

    Changes of recipients and tracks take effect together, with the next call that writes or returns bytes.
    """

    def __init__(
        self,
        keys: Iterable[Key],
        *,
        profile: Profile | None = None,
        fec: int = 0,
        fec_code: Code | None = None,
        share: bool = False,
        threads: int = 1,
        live: bool = False,
        max_delay: float | None = None,
        constant_rate: float | None = None,
        link_rate: float | None = None,
        sink: Callable[[memoryview], object] | None = None,
    ) -> None:
        self._numbers = {key: number for number, key in enumerate(dict.fromkeys(keys))}
        pointers = (ctypes.c_void_p * len(self._numbers))(*(key._handle.pointer for key in self._numbers))
        options = options_for(
            profile=profile, fec=fec, fec_code=fec_code, share=share, threads=threads, live=live, max_delay=max_delay, constant_rate=constant_rate, link_rate=link_rate
        )
        self._handle = Handle("encryptor", "new", pointers, ctypes.c_size_t(len(pointers)), options)
        self._sink = sink
        self.deadline = 0.0

    def add_recipient(self, key: Key) -> None:
        number = ctypes.c_size_t()
        self._handle.call("add_recipient", key._handle.pointer, ctypes.byref(number))
        self._numbers[key] = number.value

    def remove_recipient(self, key: Key) -> None:
        """Takes them off all tracks."""
        self._handle.call("remove_recipient", ctypes.c_size_t(self._access_of(key)[0][0]))
        del self._numbers[key]

    def add_track(self, recipients: Recipients, description: str = "") -> int:
        """Returns the track's number. The description travels encrypted."""
        (numbers, until), track = self._access_of(recipients), ctypes.c_size_t()
        with self._handle.lock:
            self._handle.call("add_track", numbers, ctypes.c_size_t(len(numbers)), text_for(description), ctypes.byref(track))
            self._handle.call("set_recipients", track, numbers, until, ctypes.c_size_t(len(numbers)))
        return track.value

    def set_recipients(self, track: int, recipients: Recipients) -> None:
        numbers, until = self._access_of(recipients)
        self._handle.call("set_recipients", _number_of(track), numbers, until, ctypes.c_size_t(len(numbers)))

    def change_track(self, track: int, description: str) -> None:
        self._handle.call("change_track", _number_of(track), text_for(description))

    def remove_track(self, track: int) -> None:
        self._handle.call("remove_track", _number_of(track))

    @property
    def is_settled(self) -> bool:
        """Whether all changes are on air. Until then, those who leave a shared track may still open it."""
        return bool(self._handle.statistic("is_settled"))

    @property
    def is_finished(self) -> bool:
        """Live, go on calling poll() after finish() until it is."""
        return bool(self._handle.statistic("is_finished"))

    @property
    def drops(self) -> int:
        """How often records were dropped to keep the constant rate, or cells to keep the link rate."""
        return self._handle.statistic("drops")

    def write(self, track: int, data: Data, *, pts: int = 0, dts: int | None = None, duration: int = 0, flags: int = 1) -> None:
        """Queues one record. Bit 0 of its flags says that a receiver can start at it."""
        array = flat(data)
        times = whole("pts", pts), whole("dts", pts if dts is None else dts), whole("duration", duration)
        record = _library.Record(*times, whole("flags", flags, 0, 2**32 - 1), _library.Bytes(*span(array)))
        self._handle.call("write", _number_of(track), ctypes.byref(record))

    def poll(self, now: float) -> bytes:
        """What is due at `now`, in seconds from any start, as of time.monotonic(). It sets `deadline`."""
        output, deadline = _library.Bytes(), ctypes.c_double()
        with self._handle.lock:
            self._handle.call("poll", ctypes.c_double(now), ctypes.byref(output), ctypes.byref(deadline))
            self.deadline = deadline.value
            return self._hand_over(output)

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
        output = _library.Bytes()
        with self._handle.lock:
            self._handle.call(step, ctypes.byref(output))
            return self._hand_over(output)

    def _hand_over(self, output: _library.Bytes) -> bytes:
        if self._sink is None:
            return output.copy()
        with self._handle.lent(), output.view() as view:
            self._sink(view)
        return b""

    def _access_of(self, recipients: Recipients) -> "tuple[ctypes.Array[ctypes.c_size_t], ctypes.Array[ctypes.c_int64]]":
        ends = recipients if isinstance(recipients, Mapping) else dict.fromkeys([recipients] if isinstance(recipients, Key) else recipients)
        if stranger := next((key for key in ends if key not in self._numbers), None):
            raise Error(f"{stranger} is not one of this encryptor's keys")
        if not all(end is None or isinstance(end, datetime) for end in ends.values()):
            raise TypeError("the end of an access is a datetime, or None")
        until = (2**63 - 1 if end is None else int(end.timestamp() * 1e6) for end in ends.values())
        return (ctypes.c_size_t * len(ends))(*(self._numbers[key] for key in ends)), (ctypes.c_int64 * len(ends))(*until)


def encrypt(messages: Mapping[Key, Data], *, profile: Profile | None = None, fec: int = 0, fec_code: Code | None = None, threads: int = 1) -> bytes:
    """Gives each key its bytes or its array, in one broadcast. An array's type and shape travel with it."""
    encryptor = Encryptor(messages, profile=profile, fec=fec, fec_code=fec_code, threads=threads)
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
