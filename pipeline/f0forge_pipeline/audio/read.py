"""The one audio reader. It gives float32 mono at the rate asked for, whatever the file holds."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile
import soxr

from f0forge_pipeline import limits
from f0forge_pipeline.errors import InputError
from f0forge_pipeline.files import require_file
from f0forge_pipeline.grid import AUDIO_SR, fit_length

AUDIO_SUFFIXES = (".wav", ".flac", ".aif", ".aiff", ".ogg", ".opus", ".mp3", ".m4a", ".mp4")

_RARER_SUFFIXES = (".aac", ".aifc", ".au", ".caf", ".mka", ".oga", ".rf64", ".w64", ".webm")
_BLOCK = 1 << 17
# Unrelated channels keep 1/n of their mean power in a downmix; far less means that they cancel.
_CANCELLED = 0.2
_LOUDEST = 1e12
_UNKNOWN_LENGTH = 2**62
_LARGEST_OGG_PAGE = 65307
_FFMPEG_FORMATS = "mov,mp4,m4a,aac,flac,matroska,webm,mp3"

Blocks = Iterator[np.ndarray]


class _Decoder(NamedTuple):
    """``seconds`` is what the header claims. ``blocks`` are (sample, channel)."""

    sr: int
    channels: int
    seconds: float
    blocks: Blocks


def is_audio(path: Path) -> bool:
    return path.suffix.lower() in AUDIO_SUFFIXES


def is_media(path: Path) -> bool:
    """Also what can be read, but is not looked for in a corpus."""
    return is_audio(path) or path.suffix.lower() in _RARER_SUFFIXES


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

    def read(signs: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
        with _decoder(path, stream) as decoder:
            return _downmix(decoder.sr, _checked(path, decoder, channel, seconds), sr, signs)

    y, covariance = read(signs=None)
    if covariance.mean() < _CANCELLED * np.trace(covariance) / len(covariance) ** 2:
        loudest = covariance[np.argmax(covariance.diagonal())]
        y, _ = read(signs=np.where(loudest < 0, -1, 1))
    return y


def _checked(path: Path, decoder: _Decoder, channel: int | None, seconds: float | None) -> Blocks:
    """The decoder's blocks, once the header and then each block has passed the limits."""
    low, high = limits.SAMPLE_RATES
    if not low <= decoder.sr <= high:
        raise InputError(f"{path}: its rate is {decoder.sr} Hz. The limits are {low} and {high}.")
    if decoder.channels > limits.AUDIO_CHANNELS:
        raise InputError(f"{path}: has over {limits.AUDIO_CHANNELS} channels, the limit.")
    if (channel or 1) > decoder.channels:
        raise InputError(f"{path}: no channel {channel}; it has {decoder.channels}.")
    _check_duration(path, decoder.seconds)
    n_samples = 0
    for block in decoder.blocks:
        if block.shape[1] != decoder.channels:
            raise InputError(f"{path}: its channels change midway. Export it again.")
        if not max(block.max(initial=0), -block.min(initial=0)) < _LOUDEST:
            raise InputError(f"{path}: holds NaN or infinite samples. Export it again.")
        n_samples += len(block)
        _check_duration(path, n_samples / decoder.sr)
        yield block[:, channel - 1 : channel] if channel else block
        if seconds and n_samples >= seconds * decoder.sr:
            return
    if n_samples == 0:
        raise InputError(f"{path}: too short: it holds no samples.")


def _check_duration(path: Path, seconds: float) -> None:
    if seconds > limits.AUDIO_HOURS * 3600:
        raise InputError(
            f"{path}: is {seconds / 3600:.1f} hours long, or says so. The limit is "
            f"{limits.AUDIO_HOURS}: cut it up, or export it again."
        )


def _downmix(
    native_sr: int, blocks: Blocks, sr: int, signs: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray]:
    """Mono at ``sr``, and the covariance of the channels."""
    # A bytearray grows in place, where joining pieces would hold a long file twice.
    samples, n_samples, covariance = bytearray(), 0, np.zeros((1, 1))
    resampler = None
    for block in blocks:
        if resampler is None and native_sr != sr:
            resampler = soxr.ResampleStream(native_sr, sr, 1)
        covariance = covariance + block.T @ block
        weights = np.ones(block.shape[1]) if signs is None else signs
        mono = np.dot(block, (weights / len(weights)).astype(np.float32))
        samples += (resampler.resample_chunk(mono) if resampler else mono).tobytes()
        n_samples += len(block)
    if resampler:
        samples += resampler.resample_chunk(np.zeros(0, np.float32), last=True).tobytes()
    # Rounding down keeps the frame count the same at every rate.
    length = max(1, n_samples * sr // native_sr)
    return fit_length(np.frombuffer(samples, np.float32), length), covariance


@contextmanager
def _decoder(path: Path, stream: int) -> Iterator[_Decoder]:
    require_file(path)
    with path.open("rb") as file:
        try:
            sound = soundfile.SoundFile(file.fileno(), closefd=False) if stream == 1 else None
        except soundfile.LibsndfileError:
            sound = None
        # FFmpeg takes other formats, and FLAC that was streamed without its length.
        if sound is None or sound.frames >= _UNKNOWN_LENGTH:
            with _ffmpeg_decoder(path, stream) as decoder:
                yield decoder
            return
        with sound:
            seconds = sound.frames / max(sound.samplerate, 1)
            yield _Decoder(sound.samplerate, sound.channels, seconds, _sndfile_blocks(path, sound))


def _cut_off(path: Path) -> InputError:
    return InputError(f"{path}: the audio is cut off or damaged. Copy or export it again.")


def _sndfile_blocks(path: Path, file: soundfile.SoundFile) -> Blocks:
    if _shorter_than_declared(file) or (file.format == "OGG" and _ends_within_a_page(path)):
        raise _cut_off(path)
    n_samples = 0
    try:
        while len(block := file.read(_BLOCK, dtype="float32", always_2d=True)):
            n_samples += len(block)
            yield block
    except soundfile.LibsndfileError:
        raise _cut_off(path) from None
    # Without a Xing frame, an MP3's length is only an estimate.
    if n_samples < file.frames - 4096 * (file.format == "MP3") and _states_length(path, file):
        raise _cut_off(path)


def _states_length(path: Path, file: soundfile.SoundFile) -> bool:
    if file.format != "MP3":
        return True
    with path.open("rb") as raw:
        tag = raw.read(10)
        size = sum(byte << 7 * place for place, byte in enumerate(tag[:5:-1]))
        raw.seek(10 + size if tag.startswith(b"ID3") else 0)
        return bool(re.search(b"Xing|Info", raw.read(64)))


def _ends_within_a_page(path: Path) -> bool:
    """An Ogg file has no length in its header, but each of its pages has one."""
    with path.open("rb") as raw:
        raw.seek(max(0, path.stat().st_size - _LARGEST_OGG_PAGE))
        page = b"OggS" + raw.read().rpartition(b"OggS")[2]
    return len(page) < 27 or len(page) < 27 + page[26] + sum(page[27 : 27 + page[26]])


def _shorter_than_declared(file: soundfile.SoundFile) -> bool:
    """libsndfile reads a cut WAV or AIFF without complaint, and says so only in its log."""
    for line in file.extra_info.splitlines():
        if sizes := re.match(r" *(?:data|SSND) : (\d+) \(should be (\d+)\)", line):
            declared, present = map(int, sizes.groups())
            # Recorders that stream leave a placeholder of 2 GB or more in place of the size.
            return present < declared < 0x7FFF0000
    return False


@contextmanager
def _ffmpeg_decoder(path: Path, number: int) -> Iterator[_Decoder]:
    import av

    # A playlist could otherwise send FFmpeg to other files, or to the network.
    options = {"format_whitelist": _FFMPEG_FORMATS}
    try:
        with (
            path.open("rb") as file,
            av.open(file, "r", container_options=options, metadata_errors="ignore") as box,
        ):
            if len(box.streams.audio) < number:
                raise InputError(f"{path}: has no audio stream {number}.")
            stream, to_float = box.streams.audio[number - 1], av.AudioResampler(format="fltp")
            if stream.codec_context is None:
                raise ValueError("unknown codec")
            seconds = float((stream.duration or 0) * (stream.time_base or 0))

            def blocks() -> Blocks:
                n_samples = 0
                for frame in box.decode(stream):
                    for part in to_float.resample(frame):
                        n_samples += part.samples
                        yield part.to_ndarray().T
                if "mp4" in box.format.name and n_samples < (seconds - 0.5) * stream.rate:
                    raise _cut_off(path)

            yield _Decoder(stream.rate, stream.channels, seconds, blocks())
    except InputError:
        raise
    except (av.FFmpegError, OSError, ValueError):
        formats = "WAV, FLAC, AIFF, Ogg, Opus, MP3 or M4A"
        raise InputError(f"{path}: not audio, or damaged. Give a whole {formats} file.") from None
