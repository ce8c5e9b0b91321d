"""A recipient's secret."""

import ctypes
import os

from ._library import Handle, flat, span, text_for

_TEXT_SIZE = 128


class Key:
    """It stays in the library's memory, which is wiped with it. It prints as its fingerprint, which is safe to show."""

    def __init__(self, handle: Handle) -> None:
        self._handle = handle
        self.fingerprint = self._string("fingerprint")

    @classmethod
    def generate(cls) -> "Key":
        return cls(Handle("key", "generate"))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Key":
        return cls(Handle("key", "load", text_for(path)))

    @classmethod
    def parse(cls, content: str | bytes) -> "Key":
        """Takes what a key file holds."""
        array = flat(content.encode() if isinstance(content, str) else content)
        return cls(Handle("key", "parse", *span(array)))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Creates a file with mode 0600, and fails if it exists."""
        self._handle.call("save", text_for(path))

    def text(self) -> str:
        """The secret itself, as a key file has it."""
        return self._string("text")

    def _string(self, name: str) -> str:
        text = ctypes.create_string_buffer(_TEXT_SIZE)
        self._handle.call(name, text)
        return text.value.decode()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Key) and other.fingerprint == self.fingerprint

    def __hash__(self) -> int:
        return hash(self.fingerprint)

    def __repr__(self) -> str:
        return f"<mkmr.Key {self.fingerprint}>"
