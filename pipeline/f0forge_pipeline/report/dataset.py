"""The report on a build: a page for each track that changed, and the front page."""

import logging
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from f0forge_pipeline.config.params import BuildParams, ClusterParams
from f0forge_pipeline.corpus.manifest import Track
from f0forge_pipeline.dataset.index import Index, read_index
from f0forge_pipeline.errors import InputError
from f0forge_pipeline.files import read_json
from f0forge_pipeline.grid import FRAME_SECONDS
from f0forge_pipeline.names import MIXES, SPLITS, TASKS
from f0forge_pipeline.report import built_track
from f0forge_pipeline.report.page import TASK_COLOURS, Predictor, Table
from f0forge_pipeline.report.render import start_report, templates_digest, write_html
from f0forge_pipeline.runner.cluster import Cluster
from f0forge_pipeline.runner.fingerprint import code_digest, fingerprint
from f0forge_pipeline.runner.results import Workspace, current_stamp, read_stamp
from f0forge_pipeline.runner.stage import Job
from f0forge_pipeline.stages import summary
from f0forge_pipeline.stages.catalog import read_catalog
from f0forge_pipeline.synthesis.probing import KEYS

log = logging.getLogger(__name__)


class _Drawing(NamedTuple):
    job: Job
    predictor: Predictor | None
    workspace: Workspace
    fingerprint: str

    @property
    def folder(self) -> Path:
        return self.workspace.root / "tracks" / self.job.track.id


def write_report(root: Path, out: Path, where: ClusterParams, predictor: Predictor | None) -> None:
    """A model's estimates are shown on the tracks that it was not trained on."""
    index, workspace = read_index(root / "shards"), Workspace(out)
    tracks = [track for track in read_catalog(root).tracks if track.id in index.digests]
    look = [code_digest(built_track.__name__), templates_digest()]
    drawings = []
    for track in tracks:
        job, model = (
            Job(track, BuildParams(), root.absolute(), {}),
            predictor if track.split != "train" else None,
        )
        stamps = [read_stamp(job.result(stage)) for stage in built_track.STAGES_READ]
        inputs = [
            look,
            [stamp and stamp.digest for stamp in stamps],
            track.split,
            model and model.digest,
        ]
        drawings.append(_Drawing(job, model, workspace, fingerprint(inputs, {})))
    with workspace.locked(), Cluster(where) as cluster:
        start_report(out)
        stale = [each for each in drawings if not current_stamp(each.folder, each.fingerprint)]
        problems = {
            each.job.track.id: "its worker died" if problem is None else problem
            for each, problem in cluster.map(_draw, stale, title="report")
            if problem != ""
        }
        drawn = [each for each in drawings if each.job.track.id not in problems]
        workspace.prune(out / "tracks", {each.job.track.id for each in drawn})
        facts = {
            each.job.track.id: read_json(each.folder / built_track.FACTS_FILE) for each in drawn
        }
        write_front(out, root, index, [each.job.track for each in drawn], facts, problems)
    log.info(
        "%d track(s) drawn, %d unchanged.", len(stale) - len(problems), len(tracks) - len(stale)
    )
    if problems:
        raise InputError(
            "\n".join(f"{track} has no page: {why}" for track, why in problems.items())
        )


def _draw(drawing: _Drawing) -> str:
    """Runs on a worker. Gives the problem, if there is one."""
    try:
        make = partial(built_track.draw_track, drawing.job, drawing.predictor)
        drawing.workspace.publish(drawing.folder, drawing.fingerprint, make)
    except (InputError, OSError) as error:
        return str(error)
    return ""


def write_front(
    out: Path,
    root: Path,
    index: Index,
    tracks: Sequence[Track],
    facts: Mapping[str, dict],
    problems: Mapping[str, str],
) -> None:
    outcome = read_json(root / summary.FILE)
    seconds = {e.track: e.frames * FRAME_SECONDS for e in index.examples if e.mix == "orig"}
    rows = [
        {"track": track, "seconds": seconds[track.id], **facts[track.id]}
        | {"instruments": sorted({name for stem in track.stems for name in stem.instrument})}
        for track in tracks
    ]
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
        voices=_bars(
            np.sum(
                [[0] * (built_track.MOST_VOICES + 1), *(f["voices"] for f in facts.values())],
                axis=0,
            )
        ),
        tables=[_hours(rows), _presets(list(facts.values()))],
        troubles=_troubles(root, outcome, problems),
    )


def _bars(counts: np.ndarray) -> list[dict[str, float]]:
    return [{"height": n / max(counts.max(), 1), "share": n / max(counts.sum(), 1)} for n in counts]


def _key_histograms(facts: Sequence[dict]) -> dict[str, list[dict[str, float]]]:
    totals = {
        t: np.sum([[0] * 128, *(f["keys"][t] for f in facts if t in f["keys"])], axis=0)
        for t in TASKS
    }
    return {
        task: _bars(counts[KEYS.start : KEYS.stop])
        for task, counts in totals.items()
        if counts.any()
    }


def _hours(rows: Sequence[dict[str, Any]]) -> Table:
    hours: Counter[tuple[str, str]] = Counter()
    for row in rows:
        for name in ("all tracks", *row["instruments"]):
            hours[name, row["track"].split] += row["seconds"] / 3600
    names = sorted(
        {name for name, _ in hours},
        key=lambda n: (-sum(hours[n, s] for s in SPLITS), n != "all tracks", n),
    )
    table = [[name, *(f"{hours[name, split]:.3f}" for split in SPLITS)] for name in names]
    return Table("Hours", ("Tracks with", *SPLITS), table)


def _presets(facts: Sequence[dict]) -> Table:
    counts = Counter(tuple(preset) for each in facts for preset in each["presets"])
    rows = [[*preset, count] for preset, count in counts.most_common()]
    return Table("Presets used", ("Instrument", "Preset", "Font", "Stems"), rows)


def _troubles(root: Path, outcome: dict, problems: Mapping[str, str]) -> Table:
    rows = [[t, f"failed at {f['stage']}", f["message"]] for t, f in outcome["failed"].items()]
    rows += [[track, "not drawn", problem] for track, problem in problems.items()]
    rows += [
        [t.id, "remixes skipped", "the track has bleed"]
        for t in read_catalog(root).tracks
        if t.bleed
    ]
    rows += [[t, "warning", text] for t, texts in outcome["warnings"].items() for text in texts]
    return Table("Failed, skipped and doubtful", ("Track", "What", "Why"), rows)
