import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from f0forge import InputError, hcqt, pyin
from f0forge_pipeline.audio.read import read_audio
from f0forge_pipeline.config.params import AnnotateParams, AuditParams, BuildParams
from f0forge_pipeline.corpus.manifest import read_manifest
from f0forge_pipeline.generation import styles
from f0forge_pipeline.generation.corpus import write_recombined
from f0forge_pipeline.generation.excerpts import Library
from f0forge_pipeline.generation.mixing import mix_labels, mix_parts
from f0forge_pipeline.generation.players import Studio
from f0forge_pipeline.grid import SR, hz_to_bins
from f0forge_pipeline.labels.read import read_known
from f0forge_pipeline.synthesis.bank import bundled_font
from f0forge_pipeline.transcription.voicings import read_voicings
from support import cents, contents, f0forge, tone_track, write_yaml

VOICINGS = read_voicings(BuildParams().transcribe.voicings)
SEEDS = st.integers(0, 10**6)


def studio(seed, seconds=4):
    return Studio([bundled_font()], seconds * SR, 0.3, np.random.default_rng(seed))


def agreement(y, pitches):
    """The share of labelled frames that pYIN hears at the same pitch."""
    heard = pyin(y, sr=SR, fmin=50, fmax=2000, frame_length=1024, hop_length=256)[0]
    wanted = pitches.line()[: len(heard)]
    return np.mean(cents(heard[: len(wanted)][wanted > 0], wanted[wanted > 0]) < 50)


def test_leads_sound_what_their_labels_say():
    rooms = [studio(seed) for seed in range(14)]
    parts = [styles.lead(room, styles.band_bars(room)) for room in rooms]
    shares = [agreement(part.y, part.label.pitches) for part in parts if part.y.any()]
    # One is a harmonica with a rattle an octave below, which pYIN follows.
    assert len(shares) > 10 and np.median(shares) > 0.95 and sorted(shares)[1] > 0.85


@settings(max_examples=20)
@given(seed=SEEDS, style=st.sampled_from(sorted(styles.STYLES)), effects=st.booleans())
def test_any_piece_is_finite_and_its_parts_are_in_its_multif0(seed, style, effects):
    room = studio(seed)
    parts = styles.STYLES[style](room, VOICINGS)
    y = mix_parts(parts, room.n_samples, room.rng, effects=effects)
    labels = mix_labels(parts, room.n_samples)
    assert y.shape == (room.n_samples,) and np.isfinite(y).all()
    for label in labels.values():
        if label.state == "present":
            assert np.isin(
                label.pitches.hz[label.pitches.hz > 0], labels["multif0"].pitches.hz
            ).all()
    assert (labels["melody"].state == "missing") <= (style in ("piano", "guitar", "solo"))
    assert (style == "noise") <= (labels["multif0"].state == "null" and y.any())


@settings(max_examples=8)
@given(seed=st.integers(0, 10**6))
def test_an_excerpts_labels_follow_its_speed(seed, tmp_path):
    file = write_yaml(tmp_path / "m.yaml", {"tracks": [tone_track(tmp_path, "a")]})
    tracks, rng = read_manifest(file).tracks, np.random.default_rng(seed)
    parts = Library([tracks], AnnotateParams(), AuditParams()).cut(tracks * 2, bool, 4 * SR, rng)
    assert len(parts) == 2
    assert min(agreement(part.y, part.label.pitches) for part in parts) > 0.9


def test_recombining_leaves_held_out_songs_alone_and_resumes(small, tmp_path):
    params = {"recombine": {"seconds": 4}, "synthesize": {"bank": str(small / "bank.yaml")}}
    options = ("--params", write_yaml(tmp_path / "p.yaml", params), "--workers", 1)
    words = ("generate", small / "demo", "--out", tmp_path / "new", *options, "--minutes")
    f0forge(*words, 0.4)
    tracks = read_manifest(tmp_path / "new/manifest.yaml").tracks
    assert len(tracks) == 6
    assert {track.artist for track in tracks} - {""} in (
        {"Band01"},
        {"Band02"},
        {"Band01", "Band02"},
    )
    for track in (track for track in tracks if "melody" in track.labels):
        features = hcqt(read_audio(track.mix, sr=SR), harmonics=[1])[0]
        hz = read_known(track.labels["melody"], features.shape[1]).pitches.line()
        bins, frames = hz_to_bins(hz[hz > 0]), np.flatnonzero(hz)
        assert features[bins, frames].mean() > features[bins + 7, frames].mean()

    before = contents(tmp_path / "new/pieces")
    assert "generate" not in f0forge(*words, 0.2).replace(str(tmp_path), "")
    assert contents(tmp_path / "new/pieces").items() < before.items()


@pytest.mark.parametrize("doubtful", ["passages", "missing"])
def test_labels_that_the_audit_doubts_are_not_passed_on(doubtful, tmp_path):
    track = tone_track(tmp_path, "a")
    (tmp_path / "a.csv").write_text("".join(f"{t / 100},440\n" for t in range(50, 150)))
    track["stems"][0]["labels"] = "a.csv"
    tracks = read_manifest(write_yaml(tmp_path / "m.yaml", {"tracks": [track]})).tracks
    library = Library([tracks], AnnotateParams(), AuditParams(doubtful=doubtful))
    (part,) = library.cut(tracks, bool, 4 * SR, np.random.default_rng(0))
    if doubtful == "missing":
        assert part.label.state == "missing"
    else:
        assert part.label.is_partial and part.label.pitches.voiced.sum() < 5


def test_another_corpus_is_not_written_over(tmp_path):
    file = write_yaml(
        tmp_path / "manifest.yaml", {"tracks": [tone_track(tmp_path, "a", split="train")]}
    )
    with pytest.raises(InputError, match="is another corpus"):
        write_recombined(tmp_path, [file], BuildParams(recombine={"minutes": 1}))


def test_a_corpus_with_nothing_to_recombine_is_named(tmp_path):
    file = write_yaml(tmp_path / "m.yaml", {"tracks": [tone_track(tmp_path, "a", split="test")]})
    with pytest.raises(InputError, match=r"m\.yaml: no training track has stems"):
        write_recombined(tmp_path / "out", [file], BuildParams())
