import numpy as np
import pytest
import soundfile

from f0forge_pipeline.config.params import ClusterParams, SynthesizeParams
from f0forge_pipeline.dsp.levels import frame_power
from f0forge_pipeline.generation.players import Sound, Studio
from f0forge_pipeline.grid import midi_to_hz
from f0forge_pipeline.labels.types import Note
from f0forge_pipeline.runner.cluster import Cluster
from f0forge_pipeline.runner.fingerprint import file_digest
from f0forge_pipeline.synthesis.bank import general_midi_fonts, read_bank
from f0forge_pipeline.synthesis.presets import survey_font
from f0forge_pipeline.synthesis.replacement import replace_stem
from f0forge_pipeline.synthesis.sfizz import SfzPlayer
from f0forge_pipeline.synthesis.sfz_files import read_sfz
from f0forge_pipeline.synthesis.surveys import measure_fonts
from support import SR, cents, tone, write_yaml

# As saved on Windows. The sample is 30 cents sharp, and lasts for a second.
LIBRARY = r"""// A test <region> sample=comment.wav
#define $CENTRE 60
<control> default_path=My Samples\
<global> ampeg_release=0.05 bend_up=1200 amp_random=6 offset_random=900
#include "map.sfz"
<region> sample=gone.wav key=60 seq_length=2 seq_position=2
<region> sample=c 4.wav lokey=70 hikey=71 pitch_keycenter=48 /* an octave up */
"""
MAP = "<group> lokey=f#3 hikey=69\n<region> sample=c 4.wav pitch_keycenter=$CENTRE"


def write_library(folder, name="main.sfz"):
    (folder / "my samples").mkdir(parents=True)
    soundfile.write(folder / "my samples/C 4.wav", tone(midi_to_hz(60.3), 1), SR)
    (folder / "map.sfz").write_text(MAP)
    (folder / name).write_text(LIBRARY, encoding="utf-8-sig", newline="\r\n")
    return folder / name


def peak_hz(y, sr=SR):
    return np.abs(np.fft.rfft(y, 8 * sr)).argmax() / 8


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bank")
    write_library(folder / "Upright Piano")
    (font,) = read_bank(write_yaml(folder / "bank.yaml", {}))
    return font.file, survey_font(font)


def test_keys_that_are_out_of_tune_or_lack_a_sample_are_not_played(library):
    (profile,), (rejection,) = library[1].profiles, library[1].rejections
    assert profile.instrument == "piano"
    assert profile.keys == (*range(54, 60), *range(61, 70))
    assert rejection.sample == "gone.wav" and "no such file" in rejection.reason


def test_a_label_has_the_samples_own_pitch_and_ends_with_it(library):
    bank = [(library[0], library[1].profiles[0])]
    made = replace_stem(tone(200, 3), [Note(0.5, 3, 64)], 15, "piano", bank, SynthesizeParams())
    assert cents(made.label.pitches.line()[60], midi_to_hz(64.45)) < 5
    assert cents(peak_hz(made.y), midi_to_hz(64.45)) < 3
    heard = frame_power(made.y) > frame_power(made.y).max() / 1000
    assert 60 < heard.sum() < 80 and np.sum(heard != made.label.pitches.voiced) <= 4


def test_a_library_that_asks_for_chance_renders_the_same_every_time(library):
    player = SfzPlayer(read_sfz(library[0]), "test")
    first, second = (player.render([Note(0, 0.5, 62)], SR) for _ in range(2))
    assert first.any() and np.array_equal(first, second)


@pytest.mark.parametrize("play", [Studio.line, Studio.chords])
def test_the_generator_plays_a_library_as_its_labels_say(library, play):
    libraries = [(library[0], library[1].profiles[0])]
    studios = [Studio([], SR, 0.2, np.random.default_rng(seed), libraries) for seed in (2, 3)]
    for studio in studios:  # with these seeds the library is drawn
        part = play(studio, [Note(0, 2, 64)], Sound("piano", (0,), (24, 96)), None)
        assert cents(part.label.pitches.line()[30], peak_hz(part.y, SR // 2)) < 5
        assert not part.label.pitches.voiced[80:].any()


def test_the_bank_finds_names_and_tells_apart_libraries(tmp_path):
    for name in ("bank/steel-guitar", "bank/Emily", "elsewhere/cello"):
        write_library(tmp_path / name)
    stated = {"fonts": ["../elsewhere", "TimGM6mb.sf2"], "instruments": {"Emily": "rhodes"}}
    path = write_yaml(tmp_path / "bank/bank.yaml", stated)
    font, *libraries = read_bank(path)
    found = [name for each in libraries for name in each.programs]
    assert found == ["electric piano", "acoustic guitar", "cello"]
    assert len({each.name for each in libraries}) == 3
    assert read_bank(path, sfz=False) == [font] and general_midi_fonts(path) == [font.file]


def test_broken_libraries_are_named_and_a_changed_sample_is_noticed(tmp_path, caplog, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    folder = tmp_path / "a/b"
    write_library(folder / "Emily")
    (folder / "piano.sfz").write_bytes(b"\x00\x01 no regions")
    (folder / "cello.sfz").write_text('#include "cello.sfz"')
    (folder / "viola.sfz").write_text("<region> sample=viola.wav")
    (folder / "viola.wav").write_text("not audio")
    fonts = read_bank(write_yaml(folder / "bank.yaml", {}))

    def surveys():
        digests = {f: file_digest(f) if f.exists() else "" for font in fonts for f in font.files}
        with Cluster(ClusterParams(workers=1)) as cluster:
            return measure_fonts(fonts, digests, cluster)

    before = surveys()
    assert not any(survey.profiles for survey in before.values())
    for name, words in {
        "main": "its name does not tell",
        "cello": "it includes itself",
        "piano": "not ",
        "viola": "all of its samples",
    }.items():
        assert f"{name}.sfz is left out of the bank: {words}" in caplog.text
    soundfile.write(folder / "Emily/my samples/C 4.wav", tone(100, 1), SR)
    changed = [file.name for file, survey in surveys().items() if survey != before[file]]
    assert changed == ["main.sfz"]
