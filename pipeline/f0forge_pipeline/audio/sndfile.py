"""Decodes with libsndfile, which is the quicker decoder for the formats that it knows."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import soundfile

from f0forge_pipeline.audio.blocks import BLOCK_LENGTH, Block, check_limits, cut_off
from f0forge_pipeline.audio.sections import Section, SectionFile

# On Windows, libsndfile may use another C runtime than Python, to which our descriptors mean
# nothing.
_SHARES_DESCRIPTORS = os.name == "posix"
_UNKNOWN_LENGTH = 2**62
_MPEG_SLACK = 4096  # samples: an MP3's length is exact only to a few frames
_LARGEST_WAV = 2**32


def open_sound(path: Path, file: BinaryIO, section: Section) -> soundfile.SoundFile | None:
    """None if libsndfile cannot read all of the section.

    It is not given the path, with which it would look for a resource fork in other files.
    """
    is_whole = section.start == 0 and section.end == path.stat().st_size and not section.patch
    try:
        if is_whole and _SHARES_DESCRIPTORS:
            # Its own descriptor: version 1.2.0 closes it on failure, even if told not to.
            sound = soundfile.SoundFile(os.open(path, os.O_RDONLY), closefd=True)
        else:
            sound = soundfile.SoundFile(SectionFile(file, section))
    except soundfile.LibsndfileError:
        return None
    if _would_stop_early(sound, section):
        sound.close()
        return None
    return sound


def _would_stop_early(sound: soundfile.SoundFile, section: Section) -> bool:
    if sound.frames >= _UNKNOWN_LENGTH:  # as in FLAC that was streamed
        return True
    if sound.format in ("WAV", "WAVEX"):
        # It guesses the length of MP3 in WAV too.
        return section.end - section.start > _LARGEST_WAV or sound.subtype.startswith("MPEG")
    return sound.frames < (section.counted_samples or 0) - _MPEG_SLACK


def sndfile_blocks(path: Path, sound: soundfile.SoundFile, section: Section) -> Iterator[Block]:
    sr = sound.samplerate
    expected = section.counted_samples or sound.frames
    check_limits(path, sr=sr, channels=sound.channels, seconds=expected / max(sr, 1))
    n_samples = 0
    try:
        while True:
            samples = sound.read(BLOCK_LENGTH, dtype="float32", always_2d=True)
            if not len(samples):
                break
            n_samples += len(samples)
            yield Block(samples, sr)
    except soundfile.LibsndfileError:
        raise cut_off(path) from None
    if n_samples < expected - (_MPEG_SLACK if sound.format == "MP3" else 0):
        raise cut_off(path)
