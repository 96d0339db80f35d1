"""Decodes with FFmpeg, and keeps the audio on the file's own clock."""

import re
from collections.abc import Iterator
from pathlib import Path

import av
import numpy as np
from av.container import InputContainer

from f0forge_pipeline.audio.blocks import BLOCK_LENGTH, Block, check_limits, cut_off, warn_once
from f0forge_pipeline.audio.sections import SectionFile
from f0forge_pipeline.errors import InputError

# Only containers that hold their own audio. Playlists and scripts (hls, dash, concat, sdp and
# others) would send FFmpeg to other files or to the network, as would a MOV's data references.
_DEMUXERS = """
    aac ac3 ac4 act adx aea aiff amr ape asf ast au avi avr bfstm bink bonk brstm caf dsf dss dts
    dtshd dv eac3 flac flv fsb gxf hca iff ircam ivr live_flv loas matroska mlp mmf mov mp3 mpc mpc8
    mpeg mpegts mxf nistsphere nsv nut nuv ogg oma osq pvf qcp qoa rka rm shn smk sox swf tak truehd
    tta vag voc vqf w64 wav wsd wtv wv xwma
"""
_OPTIONS = {
    "format_whitelist": ",".join(_DEMUXERS.split()),
    "protocol_whitelist": "none",
    "enable_drefs": "0",
}
# Other containers state no length, or only an estimate.
_LENGTH_STATED = ("mov", "flac", "ape", "tak", "tta", "wv")
_CLOCK_FROM_ZERO = ("mov", "matroska")

# All in seconds.
_LENGTH_SLACK = 0.5
_LONGEST_CODEC_DELAY = 0.3
_TIMESTAMP_ROUNDING = 0.005
_TIMESTAMP_JITTER = 0.05
_CLOCK_RESET = 10.0

_PLAYLIST = rb"\W*(EXTM3U|ffconcat|playlist\]|Reference\]|v=0)|.*<(MPD|(?i:asx)|smil|playlist)\b"
_PLAYLIST_SUFFIXES = (".m3u", ".m3u8", ".pls", ".cue", ".asx", ".xspf", ".wpl", ".ram")
_UNSUPPORTED = {
    "MIDI, which holds notes and no audio,": ".mid .midi .kar",
    "audio without a header": ".raw .pcm .gsm .vox .ul .al",
    "a tracker module": ".mod .xm .it .s3m",
    "copy-protected audio": ".m4p .aa .aax",
    "an editor's project": ".aup .aup3 .als .flp .rpp .ptx .cpr",
}


def ffmpeg_blocks(path: Path, file: SectionFile, stream_number: int) -> Iterator[Block]:
    try:
        container = av.open(file, "r", container_options=_OPTIONS, metadata_errors="ignore")
    except (av.FFmpegError, OSError, ValueError):
        raise _unreadable(path, file) from None
    with container:
        stream = _audio_stream(path, container, stream_number)
        try:
            yield from _decode(path, container, stream)
        except InputError:
            raise
        except (av.FFmpegError, IndexError, ValueError):
            raise cut_off(path) from None


def _unreadable(path: Path, file: SectionFile) -> InputError:
    file.seek(0)
    head, suffix = file.read(512), path.suffix.lower()
    if suffix in _PLAYLIST_SUFFIXES or re.match(_PLAYLIST, head, re.DOTALL):
        return InputError(
            f"{path}: a playlist, not audio. Playlists are unsupported: give the files that it "
            "lists."
        )
    for kind, suffixes in _UNSUPPORTED.items():
        if suffix in suffixes.split():
            return InputError(f"{path}: {kind} is unsupported. Export it as WAV or FLAC.")
    if head.startswith((b"caff", b"fLaC", b"OggS")) or head[4:8] == b"ftyp":
        return cut_off(path)
    return InputError(
        f"{path}: not audio, or damaged, or in an unsupported format. Export it as WAV or FLAC."
    )


def _audio_stream(path: Path, container: InputContainer, number: int) -> av.AudioStream:
    streams = container.streams.audio
    if not streams:
        raise InputError(f"{path}: has no audio stream. Export it with its sound.")
    if len(streams) < number:
        raise InputError(f"{path}: has no audio stream {number}; it has {len(streams)}.")
    stream = streams[number - 1]
    if stream.codec_context is None:
        raise InputError(
            f"{path}: its audio codec is unsupported, or copy-protected. Export it as WAV or FLAC."
        )
    return stream


def _decode(path: Path, container: InputContainer, stream: av.AudioStream) -> Iterator[Block]:
    clock = _Clock(path, container, stream)
    converter, source_format = None, None
    for frame in _frames(path, container, stream):
        if frame is None:
            clock.tolerance = _TIMESTAMP_ROUNDING
            continue
        sr, channels = frame.sample_rate, frame.layout.nb_channels
        if (sr, frame.layout.name, frame.format.name) != source_format:
            check_limits(path, sr=sr, channels=channels, seconds=0)
            source_format = (sr, frame.layout.name, frame.format.name)
            converter = av.AudioResampler(format="flt")
        n_silent = clock.silence_before(frame)
        for start in range(0, n_silent, BLOCK_LENGTH):
            yield Block(np.zeros((min(BLOCK_LENGTH, n_silent - start), channels), np.float32), sr)
        assert converter
        for part in converter.resample(frame):
            yield Block(part.to_ndarray().reshape(-1, channels), sr)


def _frames(
    path: Path, container: InputContainer, stream: av.AudioStream
) -> Iterator[av.AudioFrame | None]:
    """The stream's frames, with None for a packet that is lost."""
    kind = _kind(container)
    end, n_packets, n_lost = 0, 0, 0
    for packet in container.demux(stream):
        end = max(end, (packet.pts or 0) + (packet.duration or 0))
        if packet.size > 0:
            n_packets += 1
        try:
            yield from stream.decode(packet)
        except av.FFmpegError:
            if packet.size and kind in _LENGTH_STATED:
                raise
            if packet.size > 0:
                n_lost += 1
            yield None
        # The empty packet that ends the stream. PyAV may fail after it, if another began midway.
        if not packet.size and packet.dts is None:
            break
    if kind == "mov" and stream.frames and not n_packets:
        raise InputError(
            f"{path}: its audio is cut off, or is kept in another file, which is never opened. "
            "Export it as one self-contained file."
        )
    missing = _seconds((stream.duration or 0) - end, stream)
    if (kind in _LENGTH_STATED and missing > _LENGTH_SLACK) or n_lost > n_packets / 2:
        raise cut_off(path)
    if kind == "avi" and missing > _LONGEST_CODEC_DELAY:  # FFmpeg gives its empty chunks no time
        warn_once(path, f"its audio has {missing:.1f} s of gaps. Times after them are early.")
    if n_lost:
        warn_once(path, f"is cut off or damaged: {n_lost} of its {n_packets} packets are lost.")


def _kind(container: InputContainer) -> str:
    return container.format.name.split(",")[0]


def _seconds(timestamp: int | None, stream: av.AudioStream) -> float:
    unit = stream.time_base
    return (timestamp or 0) * unit.numerator / unit.denominator if unit else 0.0


class _Clock:
    """Follows the timestamps, to find where the audio starts late or has a gap."""

    def __init__(self, path: Path, container: InputContainer, stream: av.AudioStream) -> None:
        self._path = path
        self._may_reset = av.format.Flags.ts_discont in av.format.Flags(container.format.flags)
        self._elapsed = 0.0
        self._origin = (container.start_time or 0) / av.time_base
        # A piece of a broadcast keeps the broadcast's clock, and players count from its start.
        if _kind(container) in _CLOCK_FROM_ZERO and self._origin < _CLOCK_RESET:
            self._origin = 0.0
        cover = av.stream.Disposition.attached_pic
        self._has_video = any(not each.disposition & cover for each in container.streams.video)
        is_wma = stream.codec_context.name in ("wmav1", "wmav2")
        self._is_ffmpeg_wma = is_wma and container.metadata.get("encoder", "").startswith("Lavf")
        self.tolerance = _TIMESTAMP_ROUNDING
        if _kind(container) in _LENGTH_STATED and stream.rate:
            stated = _seconds(stream.duration, stream) - self._origin
            check_limits(path, sr=stream.rate, channels=stream.channels, seconds=stated)

    def silence_before(self, frame: av.AudioFrame) -> int:
        """How many samples are missing between the last frame and this one."""
        gap = 0.0 if frame.time is None else frame.time - self._origin - self._elapsed
        silence = gap if gap > self.tolerance else 0.0
        if self._elapsed == 0 and not self._has_video and gap < _LONGEST_CODEC_DELAY:
            # The decoder has dropped the encoder's delay. In WMA it drops two frames, as
            # Microsoft's encoder needs, where FFmpeg's adds only one.
            silence = silence / 2 if self._is_ffmpeg_wma else 0.0
            self._origin += gap - silence
        elif gap > _CLOCK_RESET and self._may_reset:
            warn_once(self._path, f"its clock jumps at {self._elapsed:.1f} s. No gap is left.")
            self._origin += gap
            silence = 0.0
        elif gap < -_LENGTH_SLACK:  # the next of several joined recordings
            self._origin += gap
        sr = frame.sample_rate
        n_silent = round(silence * sr)
        self._elapsed += (n_silent + frame.samples) / sr
        self.tolerance = _TIMESTAMP_JITTER
        if n_silent:
            check_limits(self._path, sr=sr, channels=1, seconds=self._elapsed)
        return n_silent
