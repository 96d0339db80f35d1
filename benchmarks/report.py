"""The report on a build: its cost for an hour of songs, and how it feels at scale."""

import argparse
import shutil
import tempfile
import time
from pathlib import Path

import numpy as np
from playwright.sync_api import sync_playwright

from f0forge_pipeline.audio.read import read_audio
from f0forge_pipeline.dataset.index import read_index
from f0forge_pipeline.files import read_json
from f0forge_pipeline.grid import FRAME_SECONDS, SR, frame_count
from f0forge_pipeline.labels.store import load_labels
from f0forge_pipeline.labels.types import Known, Pitches
from f0forge_pipeline.pages.page import Page, View, task_layers
from f0forge_pipeline.pages.render import start_report, write_page
from f0forge_pipeline.report.dataset import write_front
from f0forge_pipeline.stages.catalog import read_catalog
from harness import bytes_in, row, wall_seconds

QUIET = ("--disable-background-networking", "--disable-component-update", "--disable-sync")
# The mean time between frames, in ms, while the view moves on every one.
PAN = """async (span) => {
  plot.zoomTime(span / plot.time.span, 0);
  const frame = () => new Promise(requestAnimationFrame), start = await frame();
  for (let n = 1; n < 120; n++) { pan(span / 200); await frame(); }
  return ((await frame()) - start) / 120;
}"""


def cost(build: Path, out: Path) -> None:
    originals = [each for each in read_index(build / "shards").examples if each.mix == "orig"]
    hours = sum(each.frames for each in originals) * FRAME_SECONDS / 3600
    first, again = (wall_seconds("inspect", build, "--out", out, "--workers", 2) for _ in range(2))
    row("Drawing on two cores, against the songs' length", first / hours / 60, 60, "min an hour")
    row("Drawing again, against the first time", again, first, "s")
    sizes = (bytes_in(folder) / 1e6 / hours for folder in (out, build / "mixes"))
    row("Size, against the mixes'", *sizes, "MB an hour")


def ten_minutes(build: Path, out: Path) -> None:
    fullest = max(build.glob("mixes/*/*.jams"), key=lambda file: file.stat().st_size)
    y = np.resize(read_audio(fullest.with_suffix(".flac"), sr=SR), 600 * SR)
    n_frames = frame_count(len(y), sr=SR)
    labels = {
        task: Known(Pitches(np.resize(label.pitches.hz, (n_frames, label.pitches.hz.shape[1]))))
        for task, label in load_labels(fullest.with_suffix(".npz")).items()
        if label.state == "present"
    }
    start_report(out)
    write_page(out, Page("", "", n_frames, [View("", "", y, task_layers(labels))]), root="")


def thousand_tracks(build: Path, report: Path, out: Path) -> None:
    index, tracks = read_index(build / "shards"), read_catalog(build).tracks
    copies = [tracks[n % len(tracks)] for n in range(1000)]
    facts = {track.id: read_json(report / "tracks" / track.id / "facts.json") for track in tracks}
    start_report(out)
    write_front(out, build, index, copies, facts, {})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("build", type=Path, help="a build's folder")
    build = parser.parse_args().build
    with tempfile.TemporaryDirectory() as name, sync_playwright() as playwright:
        report, long, many = (Path(name, part) for part in ("report", "long", "many"))
        cost(build, report)
        ten_minutes(build, long)
        thousand_tracks(build, report, many)
        page = playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=QUIET
        ).new_page()
        page.goto((long / "index.html").as_uri())
        for span in (30, 300):
            row(
                f"Panning {span} s of 10 minutes, against 60 Hz",
                page.evaluate(PAN, span),
                1000 / 60,
                "ms a frame",
            )
        loads = []
        for folder in (many, report):
            start = time.perf_counter()
            page.goto((folder / "index.html").as_uri())
            page.locator("#tracks").bounding_box()
            loads.append(time.perf_counter() - start)
        row("Front page of 1,000 tracks, against this one", *loads, "s")


if __name__ == "__main__":
    main()
