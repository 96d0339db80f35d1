"""The one audio reader. It gives float32 mono at the rate asked for, whatever the file holds."""

import re
from collections.abc import Generator, Iterable, Iterator
from contextlib import closing
from itertools import groupby
from pathlib import Path

import numpy as np
import soxr

from f0forge_pipeline.audio.blocks import Block, check_limits
from f0forge_pipeline.audio.layout import find_sections
from f0forge_pipeline.audio.sections import SectionFile
from f0forge_pipeline.audio.sndfile import open_sound, sndfile_blocks
from f0forge_pipeline.errors import InputError
from f0forge_pipeline.files import require_file
from f0forge_pipeline.grid import AUDIO_SR
from f0forge_pipeline.installs import require_packages

_LOSSLESS = """
    .wav .flac .aif .aiff .aifc .wave .bwf .rf64 .w64 .caf .au .snd .sph .wv .ape .tta .tak .shn
    .alac .dsf .dff
"""
_PACKED = (".flac", ".wv", ".ape", ".tta", ".tak", ".shn", ".alac")
_LOSSY = """
    .ogg .opus .mp3 .m4a .mp4 .aac .m4b .m4r .oga .mka .webm .weba .wma .mp2 .mpga .mpc .ac3 .eac3
    .ec3 .dts .spx .amr .3ga .ra .oma
"""
# In order of preference, for a recording that is there in several formats.
AUDIO_SUFFIXES = (*_LOSSLESS.split(), *_LOSSY.split())
_VIDEO = """
    .mov .qt .m4v .mkv .avi .wmv .asf .flv .f4v .mpg .mpeg .vob .ts .mts .m2ts .3gp .3g2 .ogv .mxf
    .dv .rm .rmvb
"""
_AUDACITY_BLOCK = r"e[0-9a-f]{7}\.au"  # an old Audacity project holds hundreds

# Unrelated channels keep 1/n of their mean power in a downmix; far less means that they cancel.
_CANCELLED = 0.2
_LOUDEST = 1e12

Blocks = Iterator[np.ndarray]
_ByChannelCount = dict[int, np.ndarray]


def is_audio(path: Path) -> bool:
    return path.suffix.lower() in AUDIO_SUFFIXES and not re.fullmatch(_AUDACITY_BLOCK, path.name)


def is_media(path: Path) -> bool:
    """Also video, which can be read, but is not looked for in a corpus."""
    return is_audio(path) or path.suffix.lower() in _VIDEO.split()


def estimated_seconds(path: Path) -> float:
    """From the file's size and format alone, so good only to a factor of two or three."""
    suffix = path.suffix.lower()
    if suffix in _LOSSY.split():
        bytes_per_second = 16_000
    elif suffix in _PACKED:
        bytes_per_second = 40_000
    else:
        bytes_per_second = 150_000
    return path.stat().st_size / bytes_per_second if path.is_file() else 0


def read_audio(
    path: Path,
    *,
    sr: int = AUDIO_SR,
    channel: int | None = None,
    stream: int = 1,
    seconds: float | None = None,
) -> np.ndarray:
    """Read one channel, or the mean of all, in which channels that cancel are flipped.

    Channels and streams count from 1. With ``seconds``, reading stops soon after that many.
    """

    def read(signs: _ByChannelCount) -> tuple[np.ndarray, _ByChannelCount]:
        with closing(_decode(path, stream)) as blocks:
            return _downmix(_checked(path, blocks, channel, seconds), sr, signs)

    y, covariances = read(signs={})
    signs = {}
    for n_channels, covariance in covariances.items():
        if covariance.mean() < _CANCELLED * np.trace(covariance) / n_channels**2:
            loudest = covariance[np.argmax(covariance.diagonal())]
            signs[n_channels] = np.where(loudest < 0, -1, 1)
    if signs:
        del y
        y, _ = read(signs)
    return y


def _decode(path: Path, stream: int) -> Generator[Block, None, None]:
    require_file(path)
    with path.open("rb") as file:
        for section in find_sections(path, file, path.stat().st_size):
            sound = open_sound(path, file, section) if stream == 1 else None
            if sound is not None:
                with sound:
                    yield from sndfile_blocks(path, sound, section)
            else:
                cause = "not plain WAV, FLAC, AIFF, Ogg, Opus or MP3, or damaged"
                require_packages(f"{path}: {cause}. Other audio, such as M4A,", ["av"])
                from f0forge_pipeline.audio.ffmpeg import ffmpeg_blocks  # slow to import

                # FFmpeg goes by the suffix where the content leaves it in doubt.
                name = f"audio{path.suffix}" if is_media(path) else "audio"
                yield from ffmpeg_blocks(path, SectionFile(file, section, name), stream)


def _checked(
    path: Path, blocks: Iterable[Block], channel: int | None, seconds: float | None
) -> Iterator[Block]:
    """The channel that was asked for, of each block that passes the limits."""
    elapsed = 0.0
    for samples, sr in blocks:
        n_samples, n_channels = samples.shape
        elapsed += n_samples / sr
        check_limits(path, sr=sr, channels=n_channels, seconds=elapsed)
        if channel and channel > n_channels:
            raise InputError(f"{path}: no channel {channel}; it has {n_channels}.")
        if not max(samples.max(initial=0), -samples.min(initial=0)) < _LOUDEST:
            raise InputError(f"{path}: holds NaN or infinite samples. Export it again.")
        yield Block(samples[:, channel - 1 : channel] if channel else samples, sr)
        if seconds and elapsed >= seconds:
            return
    if elapsed == 0:
        raise InputError(f"{path}: too short: it holds no samples.")


def _downmix(
    blocks: Iterable[Block], sr: int, signs: _ByChannelCount
) -> tuple[np.ndarray, _ByChannelCount]:
    """Mono at ``sr``, and the covariance of the channels."""
    # A bytearray grows in place, where joining pieces would hold a long file twice.
    out = bytearray()
    covariances: _ByChannelCount = {}
    for native_sr, run in groupby(blocks, key=lambda block: block.sr):
        resampler = soxr.ResampleStream(native_sr, sr, 1) if native_sr != sr else None
        start, n_samples = len(out), 0
        for samples, _ in run:
            n_channels = samples.shape[1]
            so_far = covariances.get(n_channels, np.zeros(1))
            covariances[n_channels] = so_far + samples.T @ samples
            weights = signs.get(n_channels, np.ones(n_channels)) / n_channels
            mono = np.dot(samples, weights.astype(np.float32))
            out += (resampler.resample_chunk(mono) if resampler else mono).tobytes()
            n_samples += len(samples)
        if resampler:
            out += resampler.resample_chunk(np.zeros(0, np.float32), last=True).tobytes()
        # Rounding down keeps the frame count the same at every rate.
        end = start + max(1, n_samples * sr // native_sr) * np.float32().itemsize
        del out[end:]
        out += bytes(end - len(out))
    return np.frombuffer(out, np.float32), covariances
