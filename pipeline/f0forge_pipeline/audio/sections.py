"""A range of a file's bytes that holds one recording, and a way to open it as a file of its own."""

import io
import re
from typing import Any, BinaryIO, NamedTuple

_SEARCH_BYTES = 1 << 16
_LONGEST_MATCH = 16


class Section(NamedTuple):
    """``patch`` stands in for the header's bytes at ``patch_at``, counted from ``start``.

    ``counted_samples`` is the length of an MP3 that states none, as found from its frames.
    """

    start: int
    end: int
    patch_at: int = 0
    patch: bytes = b""
    counted_samples: int | None = None


class SectionFile(io.RawIOBase):
    def __init__(self, file: BinaryIO, section: Section, name: str = "audio") -> None:
        self.name = name
        self._file = file
        self._section = section
        self._size = section.end - section.start
        self._position = 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        origin = {io.SEEK_SET: 0, io.SEEK_CUR: self._position, io.SEEK_END: self._size}[whence]
        self._position = min(max(0, origin + offset), self._size)
        return self._position

    def readinto(self, buffer: Any) -> int:
        section, start = self._section, self._position
        data = read_at(self._file, section.start + start, min(len(buffer), self._size - start))
        buffer[: len(data)] = data
        for place, byte in enumerate(section.patch, section.patch_at - start):
            if 0 <= place < len(data):
                buffer[place : place + 1] = bytes([byte])
        self._position += len(data)
        return len(data)


def read_at(file: BinaryIO, position: int, n_bytes: int) -> bytes:
    file.seek(position)
    return file.read(n_bytes)


def search(file: BinaryIO, pattern: bytes, start: int) -> int | None:
    """Where a short regular expression first matches, at or after ``start``."""
    while data := read_at(file, start, _SEARCH_BYTES + _LONGEST_MATCH):
        if match := re.search(pattern, data, re.DOTALL):
            return start + match.start()
        start += _SEARCH_BYTES
    return None
