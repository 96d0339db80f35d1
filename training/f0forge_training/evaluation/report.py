"""Scores as files and tables: DVC metrics, a row for each track, and a plot."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from rich.console import Console
from rich.table import Table
from rich.text import Text

from f0forge_pipeline.files import replacing, write_json, write_table
from f0forge_pipeline.names import SINGLE_LINE_TASKS, TASKS, Task
from f0forge_training.evaluation.evaluate import Row, headline_measure, mean_scores


def show_report(rows: Sequence[Row], out: Path | None) -> None:
    """Prints the tables, and writes the files if there is a folder for them."""
    for table in tables(rows):
        Console().print(table, "")
    if out and rows:
        write_report(out, rows)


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
    """For each test set, the headline frame scores; then the note scores, if it has any."""
    for test_set, means in mean_scores(rows).items():
        of_set = [row for row in rows if row.test_set == test_set]
        frames = {(task, headline_measure(task)): short_measure(task) for task in means}
        yield _table(test_set, of_set, means, frames)
        with_notes = [row for row in of_set if "note_f1" in row.scores]
        tasks = [task for task in means if "note_f1" in means[task]]
        if tasks:
            notes = {(task, "note_f1"): "note F1" for task in tasks}
            yield _table(test_set, with_notes, means, notes)


def _table(
    title: str,
    rows: Sequence[Row],
    means: Mapping[Task, Mapping[str, float]],
    columns: Mapping[tuple[Task, str], str],
) -> Table:
    """A line for each track, and their mean. ``columns`` has a label for each task and measure."""
    scores = {(row.track, row.task): row.scores for row in rows}
    table = Table(title=Text(title), title_justify="left", title_style="bold", box=None)
    table.add_column("track", overflow="fold")
    for (task, _), label in columns.items():
        table.add_column(f"{task}\n{label}", justify="right")
    for track in sorted({row.track for row in rows}):
        figures = (scores.get((track, task), {}).get(measure) for task, measure in columns)
        table.add_row(Text(track), *("" if each is None else f"{each:.1f}" for each in figures))
    table.add_row("mean", *(f"{means[task][name]:.1f}" for task, name in columns), style="bold")
    return table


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
