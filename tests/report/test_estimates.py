"""The page of `predict --format html`."""

import shutil

import numpy as np
import pytest
from playwright.sync_api import expect

from f0forge_pipeline.grid import N_BINS, SR
from f0forge_pipeline.inference.batch import predict_files
from f0forge_pipeline.inference.model import load_model
from f0forge_pipeline.inference.predict import AS_TRAINED
from f0forge_pipeline.pages import media
from support import tone, write_audio

ODD = '<!--<script> & "é" #1 100%'
# The pitch of the picture's brightest row at a time, or null if it is dark there.
BRIGHTEST = """(seconds) => {
  const canvas = document.getElementById("picture");
  const { data } = canvas.getContext("2d").getImageData(plot.x(seconds), 0, 1, canvas.height);
  const column = data.filter((_, i) => i % 4 == 0);
  const most = Math.max(...column);
  return most > 80 ? plot.midiAt(column.indexOf(most) + 0.5) : null;
}"""
OVERLAY = """([seconds, midi]) => [...document.getElementById("overlay").getContext("2d")
  .getImageData(plot.x(seconds), plot.y(midi), 1, 1).data]"""


def predicted(folder, y, tasks=None):
    """The page, moved away from everything else."""
    audio = write_audio(folder / f"{ODD}.wav", y, SR)
    options = {"tasks": tasks, "forms": ["html"], "decoding": AS_TRAINED}
    predict_files([audio], folder / "out", load_model(None), **options)
    (file,) = (folder / "out").iterdir()
    assert file.name == f"{ODD}.html"
    audio.unlink()
    return shutil.move(file, folder / "moved.html").as_uri()


def test_one_file_shows_and_plays_salience_pitches_and_notes(page, tmp_path):
    # The second note lies in the second tile.
    y = tone(220, 2, start=1, length=27, sr=SR) + tone(330, 2, start=24.5, length=27, sr=SR)
    url, requests = predicted(tmp_path, y, ["multif0", "melody"]), []
    page.on("request", lambda request: requests.append(request.url))
    page.goto(url)
    expect(page.locator("h1")).to_have_text(ODD)
    expect(page.locator("#views button")).to_have_text(["parts", "multif0", "melody"])
    expect(page.locator("#layers button:enabled")).to_have_text(["pitches", "notes"])
    for seconds, midi in ((2, 57), (25.5, 64)):
        found = page.wait_for_function(BRIGHTEST, arg=seconds).json_value()
        assert found == pytest.approx(midi, abs=0.5)
    assert page.evaluate(BRIGHTEST, 10) is None

    page.get_by_role("button", name="pitches").click()
    page.wait_for_function("!isStale")
    red, _, blue, opacity = page.evaluate(OVERLAY, [2, 57])
    assert blue > red + 100 and opacity > 60
    assert page.evaluate(OVERLAY, [10, 57])[3] == 0

    page.get_by_role("button", name="parts").click()
    assert page.wait_for_function(BRIGHTEST, arg=25.5).json_value() == pytest.approx(64, abs=0.5)
    page.evaluate("player.seek(25)")
    assert page.evaluate("soundingPitches()") == pytest.approx([64], abs=0.1)
    page.keyboard.press("Space")
    page.wait_for_function("player.audio.currentTime > 25.1")
    assert page.evaluate("player.audio.duration") == pytest.approx(27, abs=0.2)
    assert [each for each in requests if not each.startswith("data:")] == [url]


@pytest.mark.parametrize("n_samples", [1, SR])
def test_silence_has_a_page(page, tmp_path, n_samples):
    page.goto(predicted(tmp_path, np.zeros(n_samples)))
    expect(page.locator("#layers button:disabled")).to_have_count(2)


@pytest.mark.parametrize("cuts", [[], [1, 2048], [3000, 4096]])
def test_tiles_do_not_depend_on_the_blocks(tmp_path, cuts):
    salience = np.random.default_rng(0).random((N_BINS, 4096), np.float32)
    tiles = media.SalienceTiles()
    for block in np.hsplit(salience, cuts):
        tiles.add(block)
    names = media.write_tiles(tmp_path, "whole", media.salience_picture(salience))
    assert tiles.tiles() == [(tmp_path / name).read_bytes() for name in names]
