"""Makes audio and video files in the containers that FFmpeg writes."""

import av
import numpy as np


def encode(path, y, codec, *, sr=48000, format=None, at=0.0, gap=None, picture=None, **options):
    """`y` is (sample,) or (sample, channel), and starts `at` seconds into the file.

    `gap` is a time and a length, in seconds, by which the timestamps jump. `picture` is "video",
    or "cover" for one still image. With no `codec`, the file has no audio.
    """
    with av.open(str(path), "w", format=format, options=options) as container:
        packets = _picture(container, picture, at + len(y) / sr) if picture else []
        if codec:
            packets += _sound(container, y.reshape(len(y), -1), codec, sr, at, gap)
        container.mux(sorted(packets, key=lambda packet: (packet.dts or 0) * packet.time_base))
    return path


def _sound(container, y, codec, sr, at, gap):
    layout = {1: "mono", 2: "stereo", 6: "5.1", 8: "7.1"}[y.shape[1]]
    stream = container.add_stream(codec, rate=sr, layout=layout, options={"strict": "-2"})
    stream.bit_rate = 64000 * y.shape[1] if codec != "dca" else 768000
    packets = []
    for start in range(0, len(y), 1024):
        part = y[start : start + 1024].astype(np.float32).reshape(1, -1)
        frame = av.AudioFrame.from_ndarray(part, "flt", layout)
        frame.sample_rate, frame.pts = sr, start + round(at * sr)
        packets += stream.encode(frame)
    packets += stream.encode(None)
    for packet in packets:
        if gap and packet.pts * packet.time_base >= gap[0]:
            packet.pts = packet.dts = packet.pts + round(gap[1] / packet.time_base)
    return packets


def _picture(container, kind, seconds):
    is_cover = kind == "cover"
    video = {"flv": "flv", "webm": "libvpx", "ogv": "libvpx"}.get(container.format.name, "mpeg4")
    stream = container.add_stream("png" if is_cover else video, rate=25, width=16, height=16)
    if is_cover:
        stream.pix_fmt, stream.disposition = "rgb24", av.stream.Disposition.attached_pic
    packets = []
    for number in range(1 if is_cover else round(seconds * 25)):
        frame = av.VideoFrame.from_ndarray(np.zeros((16, 16, 3), np.uint8), "rgb24")
        frame.pts = number
        packets += stream.encode(frame)
    return packets + stream.encode(None)
