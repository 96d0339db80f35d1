"""The report, in headless Chromium."""

import json
import shutil
from io import BytesIO

import numpy as np
import pretty_midi
import pytest
import yaml
from PIL import Image
from playwright.sync_api import expect

from f0forge import InputError
from f0forge_pipeline.config.params import ClusterParams
from f0forge_pipeline.labels.store import load_labels
from f0forge_pipeline.report.any_jams import jams_page
from f0forge_pipeline.report.dataset import write_report
from support import SHARED, f0forge, made_at, needs_shared, remade, tone, write_audio, write_yaml

ODD = '<img src=x onerror=alert(1)> & "é" #1 100%'
# The left, right and middle of the overlay's pixels that have the melody's colour.
MELODY_BOX = """() => {
  const canvas = document.getElementById("overlay");
  const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  const xs = [], ys = [];
  for (let i = 0; i < data.length; i += 4)
    if (data[i] == 0xf0 && data[i + 1] == 0xe4) {
      xs.push((i / 4) % canvas.width);
      ys.push(Math.floor(i / 4 / canvas.width) + 0.5);
    }
  if (!xs.length) return null;
  return [Math.min(...xs), Math.max(...xs), ys.reduce((a, b) => a + b) / ys.length];
}"""


def make_corpus(folder):
    write_audio(folder / "a.wav", tone(440, 2, start=1, length=6))
    write_audio(folder / "b.wav", tone(220, 6))
    rows = (f"{t / 100},{440.5 if t >= 300 else 220.5}\n" for t in range(600))
    (folder / "b.csv").write_text("".join(rows))
    flute = {"id": ODD, "file": "a.wav", "instrument": "flute", "role": "melody"}
    tracks = [
        {"id": ODD, "artist": "</td><script>alert(2)</script>", "stems": [flute]},
        {"id": "wrong", "stems": [{"file": "b.wav", "instrument": "singer", "labels": "b.csv"}]},
        {"id": "broken", "mix": "absent.wav"},
    ]
    write_yaml(folder / "m.yaml", {"tracks": tracks})
    f0forge("build", "m.yaml", "--out", "build", "--workers", 1, cwd=folder, status=2)
    f0forge("inspect", "build", "--out", "report", "--workers", 1, cwd=folder)


@pytest.fixture
def corpus(once):
    return once("report", make_corpus)


def open_track(page, corpus, name):
    page.goto((corpus / "report/index.html").as_uri())
    page.get_by_role("link", name=name).click()
    expect(page.locator("h1")).to_have_text(name)
    page.wait_for_load_state()  # the heading is there before the scripts have run


def settle(page):
    page.evaluate("new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")


def point_at(page, x, y):
    """What the page says is under the pointer: seconds, Hz and the note."""
    page.locator("#stage").hover(position={"x": x, "y": y})
    time, hz, note = page.locator("#readout").inner_text().split(" · ")[:3]
    return float(time[2:]), float(hz.removesuffix(" Hz")), note


def test_the_front_page_puts_the_worst_first_sorts_searches_and_loads_no_track(page, corpus):
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    page.goto((corpus / "report/index.html").as_uri())
    names = page.locator("#tracks tbody tr:visible td:first-child")
    expect(names).to_have_text(["wrong", ODD])
    page.get_by_role("button", name="Audit").click()
    expect(names).to_have_text([ODD, "wrong"])
    page.get_by_role("searchbox").fill("SINGER octave")
    expect(names).to_have_text(["wrong"])
    expect(page.locator("#labels tr", has_text="melody")).to_contain_text("1 / 0 / 1")
    expect(page.get_by_role("row", name="broken")).to_contain_text("absent.wav: no such file")
    assert not [url for url in requests if "/tracks/" in url]


def test_a_known_note_is_drawn_at_its_place_and_on_its_partial(page, corpus):
    open_track(page, corpus, ODD)
    left, right, y = page.evaluate(MELODY_BOX)
    assert (left - 40) / (page.locator("#stage").bounding_box()["width"] - 40) == pytest.approx(
        1 / 6, abs=0.01
    )
    assert point_at(page, left, y) == (
        pytest.approx(1, abs=0.04),
        pytest.approx(440, rel=0.02),
        "A4",
    )
    assert point_at(page, right, y)[0] == pytest.approx(3, abs=0.04)

    for name in ("melody", "multif0"):
        page.locator("#layers").get_by_role("button", name=name).click()
    settle(page)
    assert page.evaluate(MELODY_BOX) is None
    picture = np.array(Image.open(BytesIO(page.locator("#stage").screenshot())).convert("L"))
    assert picture[:, (left + right) // 2].argmax() == pytest.approx(y, abs=2)


def test_zoom_and_pan(page, corpus):
    open_track(page, corpus, ODD)
    left, right, y = page.evaluate(MELODY_BOX)
    point_at(page, left, y)
    page.mouse.wheel(0, -347)
    page.wait_for_function("plot.time.span < 4")
    settle(page)
    assert page.evaluate(MELODY_BOX)[:2] == pytest.approx([left, 2 * right - left], abs=4)
    box = page.locator("#stage").bounding_box()
    page.mouse.down()
    page.mouse.move(box["x"] + left + 100, box["y"] + y, steps=4)
    page.mouse.up()
    settle(page)
    assert page.evaluate(MELODY_BOX)[0] == pytest.approx(left + 100, abs=4)


def test_seeking_playing_tones_and_switching_without_losing_the_place(page, corpus):
    open_track(page, corpus, ODD)
    left, _, y = page.evaluate(MELODY_BOX)
    page.locator("#stage").click(position={"x": left + 10, "y": y})
    page.get_by_role("button", name="Hear labels").click()
    page.keyboard.press("Space")
    page.wait_for_function("player.voices.some((voice) => voice.level.gain.value > 0.03)")
    assert page.evaluate(
        "player.voices.map((v) => v.tone.frequency.value * (v.midi > 0)).sort().at(-1)"
    ) == pytest.approx(440, rel=0.01)
    page.wait_for_function("player.audio.currentTime > 1.2")
    page.get_by_role("button", name="Pause").click()
    place = page.evaluate("player.time")
    page.locator("#views").get_by_role("button", name=ODD).click()
    page.wait_for_function("player.audio.readyState > 1")
    assert page.evaluate("player.audio.currentTime") == pytest.approx(place, abs=0.01)
    assert page.evaluate("player.audio.duration") == pytest.approx(6, abs=0.1)


def test_one_key_jumps_to_the_next_doubtful_passage(page, corpus):
    open_track(page, corpus, "wrong")
    expect(page.locator("#sources tr", has_text="vocal")).to_contain_text("the corpus's b.csv")
    page.keyboard.press("n")
    assert page.evaluate("player.time") == pytest.approx(3, abs=0.15)
    expect(page.locator("#readout")).to_contain_text("b: octave")


def test_a_corrected_export_replaces_the_label_and_only_that_track_is_redone(corpus, tmp_path):
    project = shutil.copytree(corpus, tmp_path / "copy")
    exports = project / "report/tracks/wrong/labels"
    assert [
        n.pitch for n in pretty_midi.PrettyMIDI(str(exports / "stem.b.mid")).instruments[0].notes
    ] == [57, 69]
    (project / "fixed.csv").write_text(
        (exports / "stem.b.csv").read_text().replace("440.5", "220.5")
    )
    manifest = project / "m.yaml"
    manifest.write_text(manifest.read_text().replace("b.csv", "fixed.csv"))
    before = made_at(project / "build"), made_at(project / "report")
    f0forge("build", "m.yaml", "--out", "build", "--workers", 1, cwd=project, status=2)
    f0forge("inspect", "build", "--out", "report", "--workers", 1, cwd=project)
    assert {name.split("/")[-1] for name in remade(project / "build", before[0])} == {"wrong"}
    assert remade(project / "report", before[1]) == {"tracks/wrong"}
    assert json.loads((project / "report/tracks/wrong/facts.json").read_text())["doubts"] == []


def test_marks_saved_from_the_page_correct_the_next_build(page, corpus, tmp_path):
    project = shutil.copytree(corpus, tmp_path / "copy")
    open_track(page, project, "wrong")
    for key in "]nh":
        page.keyboard.press(key)
    with page.expect_download() as download:
        page.get_by_role("button", name="Save marks").click()
    name = download.value.suggested_filename
    download.value.save_as(project / name)
    manifest = yaml.safe_load((project / "m.yaml").read_text(encoding="utf-8"))
    manifest["tracks"][1]["review"] = name
    write_yaml(project / "m.yaml", manifest)
    before = made_at(project / "report")
    f0forge("build", "m.yaml", "--out", "build", "--workers", 1, cwd=project, status=2)
    vocal = load_labels(project / "build/mixes/wrong/orig.npz")["vocal"]
    assert set(vocal.pitches.line()[10:500]) == {220.5, 220.25}

    f0forge("inspect", "build", "--out", "report", "--workers", 1, cwd=project)
    assert remade(project / "report", before) == {"tracks/wrong"}
    page.evaluate("localStorage.clear()")
    page.reload()
    page.keyboard.press("]")
    expect(page.locator("#review-status")).to_contain_text("1 mark on this track")
    keys = page.evaluate("shown.layers[0].contours.map((each) => Math.round(pitchAt(each, 0)))")
    assert set(keys) == {57}


def test_the_front_page_gives_the_yield_and_its_causes(page, corpus):
    page.goto((corpus / "report/index.html").as_uri())
    originals = page.locator("#yield section", has_text="Original mixes")
    expect(originals.locator("h2")).to_contain_text("seconds")
    melody = originals.locator("tr", has_text="melody").locator("td").all_inner_texts()[2:]
    labelled, _, partly, unknown, missing = (float(cell.lstrip("<")) for cell in melody)
    assert (labelled + partly + unknown, missing) == pytest.approx((6, 6), abs=0.2)
    piano = originals.locator("tr", has_text="piano").locator("td")
    expect(piano).to_have_text(["piano", "", "0", "12.0", "0", "0", "0"])
    expect(page.locator("#causes tbody tr").first).to_contain_text("6.0")
    expect(page.locator("#causes")).not_to_contain_text("b: ")


def test_a_build_of_mixes_and_shards_alone_is_drawn(page, corpus, tmp_path):
    for folder in ("mixes", "shards"):
        shutil.copytree(corpus / "build" / folder, tmp_path / "build" / folder)
    write_report(tmp_path / "build", tmp_path / "report", ClusterParams(workers=1), None)
    tables = []
    for folder in (corpus, tmp_path):
        page.goto((folder / "report/index.html").as_uri())
        tables.append(page.locator("#yield, #causes").all_inner_texts())
    assert tables[0] == tables[1]
    open_track(page, tmp_path, ODD)
    expect(page.locator("#views button")).to_have_text(["orig", "rmx", "rmx-p", "rmx-pg"])
    left, _, y = page.evaluate(MELODY_BOX)
    assert point_at(page, left, y)[2] == "A4"


def test_a_model_s_hits_misses_and_false_alarms(page, small, run, tmp_path):
    f0forge("inspect", small / "build", "--out", tmp_path, "--model", run, "--workers", 1)
    page.goto((tmp_path / "tracks/Band04_Song/index.html").as_uri())
    expect(page.locator("#views")).to_contain_text("piano replaced")
    page.locator("#views").get_by_role("button", name="multif0").click()
    expect(page.locator("#layers button")).to_have_text(["hits", "misses", "false alarms"])
    hits, misses, alarms = page.evaluate(
        "view.layers.map((l) => l.contours.reduce((n, c) => n + c[1], 0))"
    )
    shown = float(page.locator("#sources td", has_text="F1").inner_text().removeprefix("F1 "))
    assert 200 * hits / (2 * hits + misses + alarms) == pytest.approx(shown, abs=6)


def test_a_jams_file_without_audio_as_summary_page_and_png(page, corpus, tmp_path):
    file = shutil.copy(corpus / "build/mixes" / ODD / "rmx.jams", tmp_path)
    assert ODD in f0forge("inspect", file, "--out", tmp_path / "a.png")
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
    f0forge("inspect", file, "--out", tmp_path / "page")
    page.goto((tmp_path / "page/index.html").as_uri())
    left, _, y = page.evaluate(MELODY_BOX)
    assert point_at(page, left, y)[2] == "A4"
    page.keyboard.press("Space")
    page.wait_for_function("player.time > 0.1")


@needs_shared
def test_a_real_jams_file_of_another_project(page, tmp_path):
    (file,), (audio,) = SHARED.glob("guitarset/**/*.jams"), SHARED.glob("guitarset/**/*.wav")
    assert "beat_position" in f0forge("inspect", file, "--audio", audio, "--out", tmp_path)
    page.goto((tmp_path / "index.html").as_uri())
    expect(page.locator("#layers button:enabled")).to_have_count(12)


@pytest.mark.parametrize(
    ("old", "new", "place"),
    [
        ('"value": 60', '"value": "C4"', r"annotations\[0\]\.data\[1\]\.value: 'C4'"),
        ('"time": 1', '"time": -1', r"annotations\[0\]\.data\[1\]: time -1"),
        ('"duration": 9', '"duration": "long"', r"file_metadata\.duration"),
        ('"time": 1, ', "", r"annotations\[0\]\.data: each observation needs"),
        ("}]}]", "}]}", "line 1"),
    ],
)
def test_an_invalid_jams_file_says_where(tmp_path, old, new, place):
    notes = [{"time": t, "duration": 1, "value": 59 + t, "confidence": None} for t in (0, 1)]
    annotation = {"namespace": "note_midi", "annotation_metadata": {}, "data": notes}
    text = json.dumps({"file_metadata": {"duration": 9}, "annotations": [annotation]})
    (path := tmp_path / "a.jams").write_text(text)
    assert jams_page(path, None, None).n_frames == 776
    path.write_text(text.replace(old, new))
    with pytest.raises(InputError, match=f"a.jams: .*{place}"):
        jams_page(path, None, None)


def test_someone_elses_page_is_not_overwritten(corpus, tmp_path):
    (tmp_path / "index.html").write_text("mine")
    assert "did not write" in f0forge("inspect", corpus / "build", "--out", tmp_path, status=2)
