"""Splits a file that was joined from several into them, and refuses one that is cut off.

Both decoders would stop at the end of the first, or at the cut, and say nothing.
"""

import re
import struct
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import BinaryIO

from f0forge_pipeline import limits
from f0forge_pipeline.audio.blocks import cut_off
from f0forge_pipeline.audio.chunks import CHUNKED_HEADER, chunked_sections
from f0forge_pipeline.audio.mpeg import after_tags, mpeg_sections, starts_frames
from f0forge_pipeline.audio.sections import Section, read_at, search
from f0forge_pipeline.errors import InputError

_FLAC_HEADER = rb"fLaC[\0\x80]\0\0\x22"
_OGG_HEADER_BYTES = 27
_OGG_FIRST_PAGE = 2
_ASF_HEADER = bytes.fromhex("3026b2758e66cf11")
_ASF_PROPERTIES = bytes.fromhex("a1dcab8c47a9cf118ee400c00c205365")
_MATROSKA_HEADER = bytes.fromhex("1a45dfa3")
_MATROSKA_SEGMENT = bytes.fromhex("18538067")
_HEAD_BYTES = 1 << 13


def find_sections(path: Path, file: BinaryIO, size: int) -> list[Section]:
    sections = list(islice(_sections(path, file, size), limits.JOINED_RECORDINGS + 1))
    if len(sections) > limits.JOINED_RECORDINGS:
        raise InputError(
            f"{path}: is joined from over {limits.JOINED_RECORDINGS} recordings, the limit. "
            "Export it again as one."
        )
    return sections


def _sections(path: Path, file: BinaryIO, size: int) -> Iterator[Section]:
    head = read_at(file, 0, _HEAD_BYTES)
    content = search(file, rb"[^\0]", after_tags(file, 0)) or 0
    if re.match(CHUNKED_HEADER, head, re.DOTALL):
        yield from chunked_sections(path, file, size)
    elif head.startswith(b"OggS"):
        yield from _ogg_sections(path, file, size)
    elif read_at(file, content, 4) == b"fLaC":
        yield from _flac_sections(file, content, size)
    elif starts_frames(file, content):
        yield from mpeg_sections(path, file, content, size)
    elif _stated_size(head) > size + 8:  # chunks are padded to up to 8 bytes
        raise cut_off(path)
    else:
        yield Section(0, size)


def _ogg_sections(path: Path, file: BinaryIO, size: int) -> Iterator[Section]:
    """The links of a chain. An Ogg file states no length, but each of its pages does."""
    start, position, was_first_page = 0, 0, True
    while position < size:
        head = read_at(file, position, _OGG_HEADER_BYTES)
        if not head.startswith(b"OggS"):  # a tag, or damage that the decoder will find
            position = search(file, b"OggS", position) or size
            continue
        if len(head) < _OGG_HEADER_BYTES:
            raise cut_off(path)
        is_first_page = bool(head[5] & _OGG_FIRST_PAGE)
        if is_first_page and not was_first_page:
            yield Section(start, position)
            start = position
        was_first_page = is_first_page
        n_segments = head[-1]
        position += _OGG_HEADER_BYTES + n_segments + sum(file.read(n_segments))
    if position > size:
        raise cut_off(path)
    yield Section(start, size)


def _flac_sections(file: BinaryIO, first_header: int, size: int) -> Iterator[Section]:
    start, header = 0, first_header
    while (following := search(file, _FLAC_HEADER, header + 1)) is not None:
        yield Section(start, following)
        start = header = following
    yield Section(start, size)


def _stated_size(head: bytes) -> float:
    """The least size of an AVI, W64, AU, ASF, CAF, FLV or Matroska file, by its header, or 0."""

    def after(mark: bytes) -> bytes:
        return head.partition(mark)[2].ljust(32, b"\0")

    if head.startswith(b"RIFF") and head[8:12] == b"AVI ":
        size = int.from_bytes(head[4:8], "little")
    elif head.startswith(b"riff"):
        size = int.from_bytes(head[16:24], "little")
    elif head.startswith(b".snd"):
        size = int.from_bytes(head[8:12])
    elif head.startswith(_ASF_HEADER):
        size = int.from_bytes(after(_ASF_PROPERTIES)[24:32], "little")
    elif head.startswith(b"caff"):
        size = int.from_bytes(after(b"data\0")[:7])
    elif head.startswith(b"FLV"):
        (size,) = struct.unpack_from(">d", after(b"filesize\0"))
    elif head.startswith(_MATROSKA_HEADER):
        size = _matroska_size(after(_MATROSKA_SEGMENT))
    else:
        return 0
    is_placeholder = size == 0xFFFFFFFF or size >= 2**55
    return 0 if is_placeholder else size


def _matroska_size(data: bytes) -> int:
    """The first set bit tells the number's width. If all the rest are set, it is unknown."""
    width = 9 - data[0].bit_length()
    mask = (1 << 7 * width) - 1
    size = int.from_bytes(data[:width]) & mask
    return 0 if size == mask else size
