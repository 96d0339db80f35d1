import av
import numpy as np
import pytest

from f0forge import InputError
from f0forge_pipeline.audio.read import read_audio
from support import SR, cents, tone, write_audio


def pitch_and_onset(y):
    return np.abs(np.fft.rfft(y, 4 * SR)).argmax() / 4, np.argmax(np.abs(y) > 0.05) / SR


@pytest.mark.parametrize(
    ("name", "sr", "options"),
    [
        ("a.wav", 8000, {}),
        ("a b é#.WAV", 192000, {"subtype": "FLOAT"}),
        ("a.flac", 96000, {"subtype": "PCM_24"}),
        ("a.aiff", 22050, {}),
        ("a.ogg", 44100, {}),
        ("a.opus", 48000, {"format": "OGG", "subtype": "OPUS"}),
        ("a.mp3", 44100, {}),
    ],
)
def test_every_format_and_rate_gives_the_same_sound(tmp_path, name, sr, options):
    y = read_audio(write_audio(tmp_path / name, tone(220, 1, start=0.5, sr=sr), sr, **options))
    hz, onset = pitch_and_onset(y)
    assert cents(hz, 220) < 10
    assert onset == pytest.approx(0.5, abs=0.005)


def test_m4a_is_read(tmp_path):
    with av.open(tmp_path / "a.m4a", "w") as container:
        stream = container.add_stream("aac", rate=SR, layout="mono")
        frame = av.AudioFrame.from_ndarray(tone(220, 1, start=0.5)[None], "fltp", "mono")
        frame.sample_rate, frame.pts = SR, 0
        container.mux([*stream.encode(frame), *stream.encode(None)])
    assert pitch_and_onset(read_audio(tmp_path / "a.m4a")) == pytest.approx((220, 0.5), abs=0.01)


@pytest.mark.parametrize("signs", [[1, 1], [1, -1], [1, -1, 1, -1, 1, -1]])
def test_channels_never_cancel(tmp_path, signs):
    y = tone(220, 0.5)
    read = read_audio(write_audio(tmp_path / "a.wav", y[:, None] * signs))
    assert read == pytest.approx(y, abs=1e-3)


def test_a_channel_is_counted_from_one(tmp_path):
    path = write_audio(tmp_path / "a.wav", np.stack([tone(220, 1), tone(330, 1)], axis=1))
    assert pitch_and_onset(read_audio(path, channel=2))[0] == 330
    with pytest.raises(InputError, match="no channel 3"):
        read_audio(path, channel=3)


def cut(path):
    data = write_audio(path, tone(220, 3)).read_bytes()
    path.write_bytes(data[: len(data) // 2])


@pytest.mark.parametrize(
    ("name", "make", "cause"),
    [
        ("a.wav", lambda path: None, "no such file"),
        ("a.wav", lambda path: path.write_text("hello"), "not audio"),
        ("a.mp3", lambda path: path.write_text("hello\n" * 500), "not audio"),
        ("a.wav", lambda path: path.write_text("version https://git-lfs"), "Git LFS"),
        ("a.wav", lambda path: path.with_name("a.wav.dvc").touch(), "dvc pull"),
        ("a.wav", lambda path: write_audio(path, np.zeros(0)), "too short"),
        ("a.wav", lambda path: write_audio(path, np.full(9, np.nan), subtype="FLOAT"), "NaN"),
        ("a.wav", cut, "cut off"),
        ("a.flac", cut, "cut off"),
        ("a.aiff", cut, "cut off"),
        ("a.ogg", cut, "cut off|damaged"),
        ("a.mp3", cut, "cut off"),
    ],
)
def test_a_bad_file_is_named_with_its_cause(tmp_path, name, make, cause):
    make(tmp_path / name)
    with pytest.raises(InputError, match=f"{name}: .*({cause})"):
        read_audio(tmp_path / name)
