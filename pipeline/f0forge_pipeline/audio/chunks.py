"""Compares the size that a WAV or AIFF header states with what the file holds.

A recorder that streams or crashes leaves a size of zero, a placeholder, or the size of its first
buffer. libsndfile believes a size that is too small, and is silent about one that is too large.
"""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, Literal, NamedTuple

from f0forge_pipeline.audio.blocks import cut_off, warn_once
from f0forge_pipeline.audio.sections import Section, read_at, search

CHUNKED_HEADER = rb"(?:RIFF|RIFX|RF64|BW64)....WAVE|FORM....AIF[FC]"

_METADATA = rb"LIST|[iI][dD]3|TAG|APETAGEX|bext|iXML|cue |smpl|JUNK|RIFF|FORM"
_SLACK_BYTES = 128  # some writers count the header in the size, or leave a few bytes after it
_TAIL_BYTES = 1 << 16
_MOST_CHUNKS = 1000

_ByteOrder = Literal["little", "big"]


class _Data(NamedTuple):
    """The chunk of samples. Its ``size`` is stated in ``size_bytes`` bytes at ``size_at``."""

    start: int
    size: int
    size_at: int
    size_bytes: int


def chunked_sections(path: Path, file: BinaryIO, file_size: int) -> Iterator[Section]:
    start: int | None = 0
    while start is not None:
        head = read_at(file, start, 12)
        order: _ByteOrder = "big" if head[:4] in (b"RIFX", b"FORM") else "little"
        data = _data_chunk(file, start, order)
        if data is None:  # the decoders say what is wrong
            yield Section(start, file_size)
            return
        stated_end = data.start + data.size
        search_from = stated_end
        if stated_end > file_size + _SLACK_BYTES:
            _require_placeholder(path, data)
            search_from = data.start
        following = search(file, head[:4] + b"...." + head[8:], search_from)
        end = file_size if following is None else following
        if stated_end < end and _samples_follow(file, data, end, order):
            warn_once(path, "its header states too short a length. All of the file is read.")
            size = _before_metadata(file, stated_end, end, order) - data.start
            patch = min(size, 256**data.size_bytes - 1).to_bytes(data.size_bytes, order)
            yield Section(start, data.start + size, data.size_at - start, patch)
        else:
            yield Section(start, end)
        start = following


def _data_chunk(file: BinaryIO, start: int, order: _ByteOrder) -> _Data | None:
    position, long_size_at = start + 12, None
    for _ in range(_MOST_CHUNKS):
        head = read_at(file, position, 8)
        if len(head) < 8:
            break
        name, size = head[:4], int.from_bytes(head[4:], order)
        if name == b"ds64":  # where RF64 keeps its sizes
            long_size_at = position + 16
        elif name == b"data" and long_size_at:
            size = int.from_bytes(read_at(file, long_size_at, 8), order)
            return _Data(position + 8, size, long_size_at, 8)
        elif name in (b"data", b"SSND"):
            return _Data(position + 8, size, position + 4, 4)
        position += 8 + size + size % 2
    return None


def _require_placeholder(path: Path, data: _Data) -> None:
    """Streaming writers state about the largest size that fits, signed or unsigned."""
    share = data.size / 256**data.size_bytes
    if share < 0.49:
        raise cut_off(path)
    if 0.51 < share < 0.99:
        warn_once(path, "may be cut off: its header states more audio than it holds.")


def _samples_follow(file: BinaryIO, data: _Data, end: int, order: _ByteOrder) -> bool:
    """Whether what follows the stated end is more than padding and metadata."""
    stated_end = data.start + data.size
    if end - stated_end <= _SLACK_BYTES:
        return False
    after_padding = search(file, rb"[^\0]", stated_end)
    if after_padding is None or after_padding >= end:
        return data.size == 0
    for position in (after_padding, stated_end + data.size % 2):
        head = read_at(file, position, 8)
        fits = position + 8 + int.from_bytes(head[4:], order) <= end + 1
        if re.match(_METADATA, head) or (re.match(rb"[\w(][\w )]{3}", head) and fits):
            return False
    return True


def _before_metadata(file: BinaryIO, start: int, end: int, order: _ByteOrder) -> int:
    """Where the samples stop, if tags were written after them."""
    start = max(start, end - _TAIL_BYTES)
    tail = read_at(file, start, end - start)
    for match in reversed(list(re.finditer(rb"(?:LIST|id3 |ID3 |cue )(....)", tail, re.DOTALL))):
        chunk_end = start + match.end() + int.from_bytes(match[1], order)
        if chunk_end in (end, end - 1):
            end = start + match.start()
    return end
