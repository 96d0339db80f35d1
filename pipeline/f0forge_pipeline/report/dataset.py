"""The report on a build: a page for each track that changed, and the front page."""

import logging
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from f0forge_pipeline.config.params import BuildParams, ClusterParams
from f0forge_pipeline.corpus.manifest import Track
from f0forge_pipeline.dataset.index import Index, read_index
from f0forge_pipeline.errors import InputError
from f0forge_pipeline.files import read_json
from f0forge_pipeline.grid import FRAME_SECONDS
from f0forge_pipeline.names import MIXES, SPLITS, TASKS
from f0forge_pipeline.pages.page import TASK_COLOURS, Predictor, Table
from f0forge_pipeline.pages.render import start_report, templates_digest, write_html
from f0forge_pipeline.report import built_track, label_yield
from f0forge_pipeline.runner.cluster import Cluster
from f0forge_pipeline.runner.results import Workspace, read_stamp
from f0forge_pipeline.runner.run import count_work, run_one_stage
from f0forge_pipeline.runner.stage import Job, Stage, stage_folder
from f0forge_pipeline.stages import catalog, summary
from f0forge_pipeline.synthesis.probing import KEYS

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Page:
    """A track's page, as an item for the runner. ``root`` is the report's folder."""

    job: Job
    predictor: Predictor | None
    root: Path
    size: int

    @property
    def id(self) -> str:
        return self.job.id

    def result(self, stage: str) -> Path:
        return self.root / "tracks" / self.id


def _draw(page: _Page, out: Path) -> None:
    built_track.draw_track(page.job, page.predictor, out)


def _inputs(page: _Page) -> object:
    stamps = [read_stamp(page.job.result(stage)) for stage in built_track.STAGES_READ]
    results = [stamp.digest if stamp else None for stamp in stamps]
    model = page.predictor.digest if page.predictor else None
    marks = built_track.review_marks(page.job.track)
    return [templates_digest(), results, page.job.track.split, model, marks]


_STAGE = Stage("report", _draw, _inputs)


def write_report(root: Path, out: Path, where: ClusterParams, predictor: Predictor | None) -> None:
    """A model's estimates are shown on the tracks that it was not trained on."""
    index, workspace = read_index(root / "shards"), Workspace(out)
    frames = {example.track: example.frames for example in index.examples}
    pages = []
    for track in _built_tracks(root, index):
        job = Job(track, BuildParams(), root.absolute(), {})
        model = None if track.split == "train" else predictor
        pages.append(_Page(job, model, workspace.root, frames[track.id]))
    with workspace.locked(), Cluster(where) as cluster:
        start_report(out)
        outcomes = run_one_stage(_STAGE, pages, cluster)
        problems = {name: each.failure.message for name, each in outcomes.items() if each.failure}
        drawn = [page for page in pages if page.id not in problems]
        workspace.prune(out / "tracks", {page.id for page in drawn})
        facts = {p.id: read_json(p.result(_STAGE.name) / built_track.FACTS_FILE) for p in drawn}
        write_front(out, root, index, [page.job.track for page in drawn], facts, problems)
    log.info("%d track(s) drawn, %d unchanged.", *count_work(outcomes.values()))
    if problems:
        raise InputError(
            "\n".join(f"{track} has no page: {why}" for track, why in problems.items())
        )


def _built_tracks(root: Path, index: Index) -> list[Track]:
    """A build may have been copied with its mixes and shards alone. Its tracks then lack stems."""
    if (root / catalog.FILE).exists() and stage_folder(root, "audit").is_dir():
        return [track for track in catalog.read_catalog(root).tracks if track.id in index.digests]
    log.warning("%s lacks %s or work/, so the mixes are shown without stems.", root, catalog.FILE)
    mixes = stage_folder(root, "remix").absolute()
    return [
        Track(id=e.track, artist=e.artist, split=e.split, mix=mixes / e.track / "orig.flac")
        for e in index.examples
        if e.mix == "orig"
    ]


def write_front(
    out: Path,
    root: Path,
    index: Index,
    tracks: Sequence[Track],
    facts: Mapping[str, dict],
    problems: Mapping[str, str],
) -> None:
    has_summary = (root / summary.FILE).exists()
    outcome = read_json(root / summary.FILE) if has_summary else summary.summary(index, {})
    seconds = {e.track: e.frames * FRAME_SECONDS for e in index.examples if e.mix == "orig"}
    rows = []
    for track in tracks:
        instruments = sorted({name for stem in track.stems for name in stem.instrument})
        row = {"track": track, "seconds": seconds[track.id], "instruments": instruments}
        rows.append(row | facts[track.id])
    unit = label_yield.unit_for(sum(seconds.values()))
    yields = [mix for each in facts.values() for mix in each.get("yield", ())]
    voices = _summed([each["voices"] for each in facts.values()], built_track.MOST_VOICES + 1)
    write_html(
        out / "index.html",
        "dataset.html",
        root="",
        title=root.resolve().name,
        index=index,
        rows=sorted(rows, key=lambda row: (-(row["worst"] or 0), row["track"].id)),
        seconds=sum(seconds.values()),
        labels=outcome["labels"],
        mixes=MIXES,
        colours=TASK_COLOURS,
        keys=_key_histograms(list(facts.values())),
        voices=_bars(voices),
        unit=unit,
        states=label_yield.STATES,
        yields=label_yield.task_rows(yields),
        causes=label_yield.cause_table(yields, unit),
        tables=[_durations(rows, unit), _presets(list(facts.values()))],
        troubles=_troubles(tracks, outcome, problems),
    )


def _summed(histograms: Sequence[list[int]], n_bins: int) -> np.ndarray:
    return np.array(histograms, int).reshape(-1, n_bins).sum(axis=0)


def _bars(counts: np.ndarray) -> list[dict[str, float]]:
    tallest, total = max(counts.max(), 1), max(counts.sum(), 1)
    return [{"height": count / tallest, "share": count / total} for count in counts]


def _key_histograms(facts: Sequence[dict]) -> dict[str, list[dict[str, float]]]:
    histograms: dict[str, list[dict[str, float]]] = {}
    for task in TASKS:
        counts = _summed([each["keys"][task] for each in facts if task in each["keys"]], 128)
        if counts.any():
            histograms[task] = _bars(counts[KEYS.start : KEYS.stop])
    return histograms


def _durations(rows: Sequence[dict[str, Any]], unit: label_yield.Unit) -> Table:
    seconds: dict[str, Counter[str]] = defaultdict(Counter)
    for row in rows:
        for name in ("all tracks", *row["instruments"]):
            seconds[name][row["track"].split] += row["seconds"]
    # Of two equal totals the earlier stays first, and "all tracks" is the earliest.
    names = sorted(seconds, key=lambda name: -round(seconds[name].total(), 3))
    table = [[name, *(unit.number(seconds[name][split]) for split in SPLITS)] for name in names]
    return Table(unit.name.capitalize(), ("Tracks with", *SPLITS), table)


def _presets(facts: Sequence[dict]) -> Table:
    counts = Counter(tuple(preset) for each in facts for preset in each["presets"])
    rows = [[*preset, count] for preset, count in counts.most_common()]
    return Table("Presets used", ("Instrument", "Preset", "Font", "Stems"), rows)


def _troubles(tracks: Sequence[Track], outcome: dict, problems: Mapping[str, str]) -> Table:
    rows = [[t, f"failed at {f['stage']}", f["message"]] for t, f in outcome["failed"].items()]
    rows += [[track, "not drawn", problem] for track, problem in problems.items()]
    rows += [[t.id, "remixes skipped", "the track has bleed"] for t in tracks if t.bleed]
    rows += [[t, "warning", text] for t, texts in outcome["warnings"].items() for text in texts]
    return Table("Failed, skipped and doubtful", ("Track", "What", "Why"), rows)
