"""Scores at every threshold, to show how much hangs on the one that validation chose."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from statistics import fmean

from f0forge_pipeline.files import replacing, write_table
from f0forge_pipeline.names import SINGLE_LINE_TASKS, Task
from f0forge_training.evaluation.evaluate import Row

Curves = dict[tuple[str, Task], dict[float, dict[str, float]]]


def mean_curves(rows: Sequence[Row]) -> Curves:
    """By test set and task, then by threshold: each measure's mean over the tracks."""
    groups = defaultdict(list)
    for row in rows:
        groups[row.test_set, row.task].append(row.sweep)
    return {
        key: {
            threshold: {
                name: round(fmean(s[threshold][name] for s in sweeps), 2) for name in scores
            }
            for threshold, scores in sweeps[0].items()
        }
        for key, sweeps in groups.items()
    }


def describe(curves: Curves) -> str:
    lines = []
    for (test_set, task), curve in curves.items():
        name = _measure(task)
        best = max(curve, key=lambda threshold: curve[threshold][name])
        score = f"{name.replace('_', ' ')} {curve[best][name]:.1f}"
        lines.append(f"{test_set}, {task}: the best threshold here is {best:g}, with {score}.")
    return "\n".join(lines)


def _measure(task: Task) -> str:
    return "overall_accuracy" if task in SINGLE_LINE_TASKS else "accuracy"


def write_sweep(out: Path, curves: Curves, chosen: dict[Task, float]) -> None:
    from matplotlib.figure import Figure

    table: list[Sequence[object]] = [("set", "task", "threshold", "measure", "score")]
    figure = Figure((6.5, 4), layout="constrained")
    panel = figure.subplots()
    for (test_set, task), curve in curves.items():
        table += [(test_set, task, t, *item) for t in curve for item in curve[t].items()]
        values = [scores[_measure(task)] for scores in curve.values()]
        label = f"{task}, {test_set}".replace("$", r"\$")
        (line,) = panel.plot(list(curve), values, ".-", label=label)
        panel.axvline(chosen[task], color=line.get_color(), linestyle=":")
    panel.set(xlabel="threshold (dotted: the model's own)", ylabel="accuracy (%)", xlim=(0, 1))
    figure.legend(loc="outside right upper", frameon=False)
    write_table(out / "sweep.csv", table)
    with replacing(out / "sweep.png") as scratch:
        figure.savefig(scratch, dpi=120)
