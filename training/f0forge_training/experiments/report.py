"""An experiment's tables and box plots."""

from collections.abc import Sequence
from itertools import groupby
from pathlib import Path

from rich.table import Table
from rich.text import Text

from f0forge_pipeline.files import replacing, write_table
from f0forge_training.evaluation.report import track_table
from f0forge_training.experiments.comparison import Comparison, Result

_COLUMNS = (
    "set",
    "task",
    "condition",
    "tracks",
    "mean",
    "seed sd",
    "difference",
    "p t",
    "p Wilcoxon",
)
_PANELS_ACROSS = 3


def write_report(out: Path, results: Sequence[Result], comparisons: Sequence[Comparison]) -> None:
    head, *rows = track_table([result.row for result in results])
    each = [[r.condition, r.seed, r.run, *row] for r, row in zip(results, rows, strict=True)]
    write_table(out / "tracks.csv", [["condition", "seed", "run", *head], *each])
    write_table(out / "summary.csv", [_COLUMNS, *map(_cells, comparisons)])
    _plot(out / "boxes.png", comparisons)


def summary_table(comparisons: Sequence[Comparison]) -> Table:
    table = Table(box=None, collapse_padding=True, pad_edge=False)
    for number, name in enumerate(_COLUMNS):
        table.add_column(name, justify="left" if number < 3 else "right", overflow="fold")
    for comparison in comparisons:
        table.add_row(*(Text("" if cell is None else str(cell)) for cell in _cells(comparison)))
    return table


def _cells(c: Comparison) -> list[object]:
    points = (x if x is None else round(x, 1) for x in (c.mean, c.spread, c.difference))
    chances = (p if p is None else float(f"{p:.2g}") for p in (c.p_t_test, c.p_wilcoxon))
    return [c.test_set, c.task, c.condition, len(c.scores), *points, *chances]


def _plot(path: Path, comparisons: Sequence[Comparison]) -> None:
    """A panel for each test set and task, with a box and a dot for each track by condition."""
    from matplotlib.figure import Figure

    groups = [list(group) for _, group in groupby(comparisons, key=lambda c: c[:2])]
    across = min(len(groups), _PANELS_ACROSS)
    down = -(-len(groups) // across)
    figure = Figure((4.2 * across, down * (1 + 0.33 * max(map(len, groups)))), layout="constrained")
    for number, group in enumerate(groups, 1):
        panel, values = (
            figure.add_subplot(down, across, number),
            [[*c.scores.values()] for c in group],
        )
        panel.boxplot(
            values,
            orientation="horizontal",
            widths=0.6,
            showfliers=False,
            patch_artist=True,
            boxprops={"facecolor": "#b7d7ee"},
            medianprops={"color": "black"},
        )
        for place, dots in enumerate(values, 1):
            panel.plot(dots, [place] * len(dots), "o", color="#0b5a94", ms=3, alpha=0.7, zorder=3)
        panel.set_yticks(range(1, len(group) + 1), [c.condition for c in group], parse_math=False)
        panel.set_title(f"{group[0].test_set}: {group[0].task}", parse_math=False)
        panel.set(xlabel=f"{group[0].measure.replace('_', ' ')} (%)", ylim=(len(group) + 0.6, 0.4))
        panel.spines[["top", "right"]].set_visible(False)
    with replacing(path) as scratch:
        figure.savefig(scratch, dpi=110)
