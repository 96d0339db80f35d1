"""The one audio reader. It gives float32 mono at the rate asked for, whatever the file holds."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import soundfile
import soxr

from f0forge_pipeline.errors import InputError
from f0forge_pipeline.files import require_file
from f0forge_pipeline.grid import AUDIO_SR, fit_length

AUDIO_SUFFIXES = (".wav", ".flac", ".aif", ".aiff", ".ogg", ".opus", ".mp3", ".m4a")

_BLOCK = 1 << 17
# Unrelated channels keep 1/n of their mean power in a downmix; far less means that they cancel.
_CANCELLED = 0.2

Blocks = Iterator[np.ndarray]


def is_audio(path: Path) -> bool:
    return path.suffix.lower() in AUDIO_SUFFIXES


def read_audio(path: Path, *, sr: int = AUDIO_SR, channel: int | None = None) -> np.ndarray:
    """Read one channel, counted from 1, or the mean of all. Channels that cancel are flipped."""
    y, covariance = _read(path, sr, channel, signs=None)
    n_channels = len(covariance)
    if covariance.mean() < _CANCELLED * np.trace(covariance) / n_channels**2:
        loudest = covariance[np.argmax(covariance.diagonal())]
        y, _ = _read(path, sr, channel, signs=np.where(loudest < 0, -1, 1))
    return y


def _read(
    path: Path, sr: int, channel: int | None, signs: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray]:
    pieces, n_samples, covariance = [], 0, np.zeros((1, 1))
    with _decoder(path) as (native_sr, blocks):
        resampler = soxr.ResampleStream(native_sr, sr, 1) if native_sr != sr else None
        for block in blocks:
            if channel is not None:
                if channel > block.shape[1]:
                    raise InputError(f"{path}: no channel {channel}; it has {block.shape[1]}.")
                block = block[:, channel - 1 : channel]
            if not np.isfinite(block).all():
                raise InputError(f"{path}: holds NaN or infinite samples. Export it again.")
            covariance = covariance + block.T @ block
            weights = np.ones(block.shape[1]) if signs is None else signs
            mono = np.dot(block, (weights / len(weights)).astype(np.float32))
            pieces.append(resampler.resample_chunk(mono) if resampler else mono)
            n_samples += len(block)
    if n_samples == 0:
        raise InputError(f"{path}: too short: it holds no samples.")
    if resampler:
        pieces.append(resampler.resample_chunk(np.zeros(0, np.float32), last=True))
    # Rounding down keeps the frame count the same at every rate.
    return fit_length(np.concatenate(pieces), max(1, n_samples * sr // native_sr)), covariance


@contextmanager
def _decoder(path: Path) -> Iterator[tuple[int, Blocks]]:
    """The file's rate, and its samples in (sample, channel) blocks."""
    require_file(path)
    with path.open("rb") as stream:
        try:
            file = soundfile.SoundFile(stream)
        except soundfile.LibsndfileError:
            with _ffmpeg_decoder(path) as decoder:
                yield decoder
            return
        with file:
            yield file.samplerate, _sndfile_blocks(path, file)


def _sndfile_blocks(path: Path, file: soundfile.SoundFile) -> Blocks:
    cut_off = InputError(f"{path}: the audio is cut off or damaged. Copy or export it again.")
    if _shorter_than_declared(file):
        raise cut_off
    n_samples = 0
    try:
        while len(block := file.read(_BLOCK, dtype="float32", always_2d=True)):
            n_samples += len(block)
            yield block
    except soundfile.LibsndfileError:
        raise cut_off from None
    # An MP3's length is only an estimate.
    if file.format != "MP3" and n_samples < file.frames:
        raise cut_off


def _shorter_than_declared(file: soundfile.SoundFile) -> bool:
    """libsndfile reads a cut WAV or AIFF without complaint, and says so only in its log."""
    for line in file.extra_info.splitlines():
        words = line.replace(")", "").split()
        if words[:1] in (["data"], ["SSND"]) and "(should" in words:
            declared, present = int(words[2]), int(words[-1])
            # Recorders that stream leave a placeholder of 2 GB or more in place of the size.
            return present < declared < 0x7FFF0000
    return False


@contextmanager
def _ffmpeg_decoder(path: Path) -> Iterator[tuple[int, Blocks]]:
    import av

    try:
        with path.open("rb") as file, av.open(file, "r") as container:
            if not container.streams.audio:
                raise InputError(f"{path}: holds no audio.")
            stream = container.streams.audio[0]
            to_float = av.AudioResampler(format="fltp")
            frames = (part for raw in container.decode(stream) for part in to_float.resample(raw))
            yield stream.rate, (frame.to_ndarray().T for frame in frames)
    except (av.FFmpegError, OSError):
        formats = "WAV, FLAC, AIFF, Ogg, Opus, MP3 or M4A"
        raise InputError(f"{path}: not audio, or damaged. Give a whole {formats} file.") from None
