"""Scores as files and tables: DVC metrics, a row for each track, and a plot."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from rich.table import Table
from rich.text import Text

from f0forge_pipeline.files import replacing, write_json, write_table
from f0forge_pipeline.names import SINGLE_LINE_TASKS, TASKS
from f0forge_training.evaluation.evaluate import Row, headline_measure, mean_scores


def write_report(out: Path, rows: Sequence[Row]) -> None:
    write_json(out / "metrics.json", mean_scores(rows))
    write_table(out / "tracks.csv", track_table(rows))
    _plot(out / "scores.png", rows)


def track_table(rows: Sequence[Row]) -> list[Sequence[object]]:
    """A header, and every measure of each row."""
    measures = list(dict.fromkeys(name for row in rows for name in row.scores))
    body = ([r.test_set, r.track, r.task, *map(r.scores.get, measures)] for r in rows)
    return [["set", "track", "task", *measures], *body]


def tables(rows: Sequence[Row]) -> Iterator[Table]:
    """For each test set, the headline score of each track and task, and their means."""
    for test_set, means in mean_scores(rows).items():
        scores = {(r.track, r.task): f"{r.headline:.1f}" for r in rows if r.test_set == test_set}
        table = Table(title=Text(test_set), title_justify="left", title_style="bold", box=None)
        table.add_column("track", overflow="fold")
        for task in means:
            table.add_column(f"{task}\n{short_measure(task)}", justify="right")
        for track in sorted({track for track, _ in scores}):
            table.add_row(Text(track), *(scores.get((track, task), "") for task in means))
        figures = (f"{each[headline_measure(task)]:.1f}" for task, each in means.items())
        table.add_row("mean", *figures, style="bold")
        yield table


def short_measure(task: str) -> str:
    return "F1" if task not in SINGLE_LINE_TASKS else "OA"


def _plot(path: Path, rows: Sequence[Row]) -> None:
    """A panel for each task: a bar at each set's mean, and a dot for each track."""
    from matplotlib.figure import Figure

    means = mean_scores(rows)
    tasks = [task for task in TASKS if any(row.task == task for row in rows)]
    figure = Figure((1.4 + 2.1 * len(tasks), 1.3 + 0.4 * len(means)), layout="constrained")
    panels = figure.subplots(1, len(tasks), sharey=True, squeeze=False)[0]
    for panel, task in zip(panels, tasks, strict=True):
        for place, (test_set, by_task) in enumerate(means.items()):
            if task in by_task:
                mean = by_task[task][headline_measure(task)]
                dots = [r.headline for r in rows if (r.test_set, r.task) == (test_set, task)]
                panel.barh(place, mean, 0.7, color="#b7d7ee")
                panel.plot(dots, [place] * len(dots), "o", color="#0b5a94", ms=4, alpha=0.7)
                panel.text(2, place, f"{mean:.1f}", va="center", fontsize=9)
        panel.set(title=task, xlim=(0, 102), xlabel=f"{short_measure(task)} (%)")
        panel.spines[["top", "right"]].set_visible(False)
    panels[0].set_yticks(range(len(means)), list(means), parse_math=False)
    panels[0].invert_yaxis()
    with replacing(path) as scratch:
        figure.savefig(scratch, dpi=120)
