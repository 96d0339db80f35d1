"""Unknown regions and a person's marks on the track page, in headless Chromium."""

import numpy as np
import pytest
from playwright.sync_api import expect

from f0forge_pipeline.grid import FRAME_SECONDS, hz_to_midi
from f0forge_pipeline.labels.review import Mark, apply_review, read_review
from f0forge_pipeline.labels.types import Known, Pitches, Unknown
from f0forge_pipeline.pages.page import Page, View, label_layer, task_layers
from f0forge_pipeline.pages.render import start_report, write_page

TRACK, STEM = 'Song: "é" #1', "lead, vox: {1} \\ 🎤"
N_FRAMES = round(10 / FRAME_SECONDS)
LABEL = Known(
    Pitches.from_line(np.full(N_FRAMES, 440.0)), ({"stem": STEM, "method": "pyin"},)
).with_doubts([Unknown(2, 3, reason="noisy"), Unknown(6, 7, 420, 460, "the labellers differ")])
# The most opaque pixel of a canvas near a time and a pitch.
INK = """([id, seconds, midi]) => {
  const pen = document.getElementById(id).getContext("2d");
  const { data } = pen.getImageData(plot.x(seconds) - 4, plot.y(midi) - 1, 8, 3);
  return Math.max(...data.filter((_, index) => index % 4 == 3));
}"""


def draw(page, folder, marks=()):
    exact = Known(LABEL.guess, ({"method": "pyin", "resynthesised": True},))
    given = Known(LABEL.guess, ({"method": "corpus", "file": "a.csv"},))
    views = [
        View("Stems", "voice", None, [label_layer("labels", "#f0e442", LABEL)], stem=STEM),
        View("Mixes", "orig", None, task_layers({"vocal": LABEL, "bass": exact, "piano": given})),
    ]
    start_report(folder)
    write_page(folder, Page(TRACK, "", N_FRAMES, views, marks=marks), root="")
    page.goto((folder / "index.html").as_uri())


def point_at(page, seconds, midi=69):
    x, y = page.evaluate("([t, midi]) => [plot.x(t), plot.y(midi)]", [seconds, midi])
    box = page.locator("#stage").bounding_box()
    page.mouse.move(box["x"] + x, box["y"] + y)


def select(page, start, end):
    page.keyboard.down("Shift")
    point_at(page, start)
    page.mouse.down()
    point_at(page, end)
    page.mouse.up()
    page.keyboard.up("Shift")


def mark(page, start, end, key):
    select(page, start, end)
    page.keyboard.press(key)


def save(page, folder):
    with page.expect_download() as download:
        page.keyboard.press("s")
    download.value.save_as(folder / "review")
    return read_review(folder / "review", TRACK, [STEM, "other"])


def brief(marks):
    return [(round(each.start, 1), round(each.end, 1), each.verdict) for each in marks]


def shown_line(page):
    midi = np.zeros(N_FRAMES)
    for start, length, cents in page.evaluate("shown.layers[0].contours"):
        midi[start : start + length] = np.array(cents) / 100
    return midi


def test_unknown_regions_and_guesses_are_drawn_explained_and_visited(page, tmp_path):
    draw(page, tmp_path)
    places = {(1, 69): 0, (2.5, 69): 255, (2.5, 40): 255, (6.5, 69): 255, (6.5, 40): 0}
    assert {place: page.evaluate(INK, ["unknown", *place]) for place in places} == places
    assert page.evaluate(INK, ["overlay", 2.5, 69]) > 100
    readout = page.locator("#readout")
    point_at(page, 6.5, 69)
    expect(readout).to_contain_text("A4 · unknown: the labellers differ")
    point_at(page, 6.5, 40)
    expect(readout).not_to_contain_text("unknown")
    for text in ("0:02.00 · unknown: noisy", "0:06.00 · unknown: the labellers differ"):
        page.keyboard.press("n")
        expect(readout).to_have_text(text)

    page.keyboard.press("]")
    origins = page.locator("#sources td:nth-child(3)")
    expect(origins).to_have_text(["model-labelled", "exact", "the corpus's"])
    expect(page.locator("#review")).to_be_hidden()


def test_saved_marks_correct_the_label_as_the_page_showed(page, tmp_path):
    draw(page, tmp_path)
    page.keyboard.press("n")
    page.keyboard.press("r")
    page.get_by_role("button", name="Whole").click()
    select(page, 7.5, 6.5)
    page.get_by_role("button", name="Octave too high").click()
    mark(page, 4, 5, "l")
    mark(page, 4.5, 5.5, "w")
    for seconds, key in ((8, "i"), (9, "o")):
        point_at(page, seconds)
        page.mouse.down()
        page.mouse.up()
        page.keyboard.press(key)
    page.keyboard.press("w")
    mark(page, 0, 9.5, "w")
    page.keyboard.press("Control+z")
    marks = save(page, tmp_path)
    assert brief(marks) == [
        (2, 3, "right"),
        (4, 4.5, "octave too low"),
        (4.5, 5.5, "wrong"),
        (6.5, 7.5, "octave too high"),
        (8, 9, "wrong"),
    ]
    hz = apply_review(LABEL, marks).pitches.line()
    assert set(hz) == {0, 220, 440, 880}
    assert shown_line(page) == pytest.approx(np.where(hz > 0, hz_to_midi(np.maximum(hz, 1)), 0))
    assert page.evaluate("shown.passages.map((each) => each.start)") == [6]


def test_a_rebuilt_page_keeps_its_marks_and_moves_no_octave_twice(page, tmp_path):
    built = [Mark(stem=STEM, start=1, end=5, verdict="octave too high")]
    built.append(Mark(stem="other", start=0, end=1, verdict="wrong"))
    draw(page, tmp_path, built)
    assert shown_line(page)[round(2.5 / FRAME_SECONDS)] == 57
    assert save(page, tmp_path) == built
    mark(page, 0.5, 2, "r")
    mark(page, 2, 3, "h")
    mark(page, 3, 4, "l")
    mark(page, 4, 6, "x")
    marks = [each for each in save(page, tmp_path) if each.stem == STEM]
    frames = np.rint(np.array([0.7, 1.5, 2.5, 3.5, 4.5]) / FRAME_SECONDS).astype(int)
    assert apply_review(LABEL, marks).pitches.line()[frames].tolist() == [440, 220, 220, 440, 440]


def test_a_reload_loses_nothing_and_an_edited_file_wins_over_what_was_saved(page, tmp_path):
    draw(page, tmp_path)
    mark(page, 1, 2, "w")
    page.reload()
    expect(page.locator("#review-status")).to_contain_text("1 mark on this track · not saved")
    (saved,) = save(page, tmp_path)
    expect(page.locator("#review-status")).not_to_contain_text("not saved")
    mark(page, 8, 9, "h")
    draw(page, tmp_path, [saved.model_copy(update={"verdict": "right"})])
    assert brief(save(page, tmp_path)) == [(1, 2, "right"), (8, 9, "octave too high")]
