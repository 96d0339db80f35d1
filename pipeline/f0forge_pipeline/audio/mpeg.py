"""Finds the recordings in an MP3 file from its frame headers.

libsndfile stops at the length that the first Xing frame states. Without one, it stops at a length
that it guesses from the first frame's bit rate.
"""

from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path
from typing import BinaryIO, NamedTuple

from f0forge_pipeline.audio.blocks import warn_once
from f0forge_pipeline.audio.sections import Section, read_at, search

_MPEG_1 = 3
_RATES = {3: (44100, 48000, 32000), 2: (22050, 24000, 16000), 0: (11025, 12000, 8000)}
_MPEG_1_KBPS = {
    2: (32, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384),
    3: (32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320),
}
_MPEG_2_KBPS = (8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160)
_FRAME_OR_TAG = rb"\xff[\xe2-\xe5\xf2-\xf5\xfa-\xfd][\x10-\xeb]|ID3[\x02-\x04]\0"
_TAGS = (b"ID3", b"TAG", b"APETAGEX", b"LYRICSBEGIN")
_HEAD_BYTES = 48  # up to the end of a Xing frame's count
_LEAST_FRAMES = 3  # fewer in a row may be chance, as in a cover picture
_RESYNC_BYTES = 1024  # libsndfile gives up on more than this between two frames


class _Frame(NamedTuple):
    n_bytes: int
    n_samples: int
    format: tuple[int, int, bool]  # layer, rate, and whether it is mono
    xing_at: int


def mpeg_sections(
    path: Path, file: BinaryIO, first_frame: int, file_size: int
) -> Iterator[Section]:
    section = _section(path, file, 0, first_frame)
    while (following := _next_frame(path, file, section.end)) is not None:
        yield section
        section = _section(path, file, following, following)
    if section.counted_samples is None or file_size - section.end <= _RESYNC_BYTES:
        yield section._replace(end=file_size)  # libsndfile copes with what is left
        return
    if not _starts_tag(file, section.end):
        warn_once(path, f"may be cut off: its last {file_size - section.end} bytes are not audio.")
    yield section


def after_tags(file: BinaryIO, position: int) -> int:
    """The place after any ID3v2 tags at ``position``."""
    while True:
        head = read_at(file, position, 10)
        if len(head) != 10 or not head.startswith(b"ID3"):
            return position
        size = 0
        for byte in head[6:]:
            size = size << 7 | byte & 0x7F
        has_footer = head[5] & 0x10
        position += size + (20 if has_footer else 10)


def starts_frames(file: BinaryIO, position: int) -> bool:
    formats = set()
    for _ in range(_LEAST_FRAMES):
        frame = _frame(read_at(file, position, 4))
        if frame is None:
            return False
        formats.add(frame.format)
        position += frame.n_bytes
    return len(formats) == 1


def _section(path: Path, file: BinaryIO, start: int, position: int) -> Section:
    """It ends at its stated length, at another Xing frame, or where the format changes."""
    head = read_at(file, position, _HEAD_BYTES)
    first = _frame(head[:4])
    assert first
    stated = _stated_frames(head, first)
    n_frames = 1 if stated is None else 0
    end = position = position + first.n_bytes
    while not stated or n_frames < stated:
        head = read_at(file, position, _HEAD_BYTES)
        frame = _frame(head[:4])
        if frame is None:
            following = _next_frame(path, file, position)
            if following is None or following - position > _RESYNC_BYTES:
                break
            position = following
            continue
        is_xing = _stated_frames(head, frame) is not None
        if frame.format != first.format or (is_xing and n_frames > 0):
            break
        n_frames += 1
        end = position = position + frame.n_bytes
    return Section(start, end, counted_samples=None if stated else n_frames * first.n_samples)


def _next_frame(path: Path, file: BinaryIO, start: int) -> int | None:
    position = start
    while (found := search(file, _FRAME_OR_TAG, position)) is not None:
        if starts_frames(file, found):
            if found > start and not _starts_tag(file, start):
                warn_once(path, "is damaged midway. If audio is lost there, later times are early.")
            return found
        position = max(found + 1, after_tags(file, found))
    return None


def _starts_tag(file: BinaryIO, position: int) -> bool:
    return read_at(file, position, _RESYNC_BYTES).lstrip(b"\0").startswith(_TAGS)


def _stated_frames(head: bytes, frame: _Frame) -> int | None:
    """None for a frame of audio, and 0 for a Xing frame without a count."""
    if not head.startswith((b"Xing", b"Info"), frame.xing_at):
        return None
    flags = int.from_bytes(head[frame.xing_at + 4 : frame.xing_at + 8])
    return int.from_bytes(head[frame.xing_at + 8 : frame.xing_at + 12]) if flags & 1 else 0


@lru_cache(maxsize=1024)
def _frame(header: bytes) -> _Frame | None:
    """What a header of layer II or III says, or None for any other four bytes."""
    bits = int.from_bytes(header)
    version, layer = bits >> 19 & 3, 4 - (bits >> 17 & 3)
    bit_rate_index, rate_index, padding = bits >> 12 & 15, bits >> 10 & 3, bits >> 9 & 1
    if bits >> 21 != 0x7FF or version not in _RATES or layer not in (2, 3):
        return None
    if bit_rate_index in (0, 15) or rate_index == 3:
        return None
    sr, is_mono = _RATES[version][rate_index], bits >> 6 & 3 == 3
    if version == _MPEG_1:
        kbps, n_samples = _MPEG_1_KBPS[layer][bit_rate_index - 1], 1152
        side_info = 17 if is_mono else 32
    else:
        kbps = _MPEG_2_KBPS[bit_rate_index - 1]
        n_samples = 576 if layer == 3 else 1152
        side_info = 9 if is_mono else 17
    n_bytes = n_samples * kbps * 125 // sr + padding
    return _Frame(n_bytes, n_samples, (layer, sr, is_mono), 4 + side_info)
