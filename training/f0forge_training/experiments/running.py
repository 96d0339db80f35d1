"""Trains and scores what an experiment still lacks, here or as a SLURM array."""

import logging
import os
import shlex
import shutil
import sys
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from functools import cached_property
from pathlib import Path

from filelock import FileLock

from f0forge_pipeline.dataset.reader import Dataset
from f0forge_pipeline.errors import InputError
from f0forge_pipeline.files import read_json, write_json
from f0forge_pipeline.inference.model import FILE, load_model
from f0forge_pipeline.runner.fingerprint import file_digest, fingerprint
from f0forge_pipeline.runner.slurm import sbatch
from f0forge_training.evaluation.baselines import find_estimates, score_folder
from f0forge_training.evaluation.evaluate import Row, score_recordings
from f0forge_training.evaluation.recordings import Recording, gather_recordings
from f0forge_training.experiments.comparison import Result
from f0forge_training.experiments.definition import Experiment, Training, dataset_of
from f0forge_training.fitting.topology import is_chief
from f0forge_training.train import train

log = logging.getLogger(__name__)

# As in train.sbatch, a run that nears its time limit saves a checkpoint and is queued again. The
# task is named in full: one task's SLURM_JOB_ID is the array's own, and stands for all of them.
_ONE_RUN = """\
srun --wait=0 --kill-on-bad-exit=0 ${{SLURM_CPUS_PER_TASK:+--cpus-per-task=$SLURM_CPUS_PER_TASK}} \\
  {command} --job "$SLURM_ARRAY_TASK_ID"; status=$?
[ $status != 143 ] || scontrol requeue "${{SLURM_ARRAY_JOB_ID}}_$SLURM_ARRAY_TASK_ID"
exit $status"""


class Session:
    """An experiment's trainings in a folder. A job is one that differs from all before it."""

    def __init__(self, experiment: Experiment, trainings: Sequence[Training], out: Path) -> None:
        self._experiment, self._trainings, self._runs = experiment, trainings, out / "runs"
        self.jobs = list({training.name: training for training in trainings}.values())
        self._recordings: list[Recording] = gather_recordings(
            experiment.test or [experiment.dataset], None
        )
        for folder in experiment.baselines.values():
            find_estimates(folder, self._recordings)

    def unfinished(self) -> list[int]:
        return [number for number, job in enumerate(self.jobs) if not self._scores(job).exists()]

    def run(self, number: int) -> bool:
        """Returns False if SIGTERM stopped the training."""
        job = self.jobs[number]
        run = self._runs / job.name
        dataset = Dataset(dataset_of(self._experiment, job.condition, self._runs.parent))
        if not is_chief(os.environ):
            # The chief holds the lock and does the scoring. Its other workers only help to train.
            return (run / FILE).exists() or train(dataset, run, job.params)
        self._runs.mkdir(parents=True, exist_ok=True)
        # Another experiment may be at the same training: wait for it.
        with FileLock(self._runs / f".{job.name}.lock"):
            if self._scores(job).exists():
                return True
            facts = (number + 1, len(self.jobs), job.condition, job.plan.seed, run)
            log.info("Job %d of %d: %s, seed %d, in %s.", *facts)
            if not (run / FILE).exists() and not train(dataset, run, job.params):
                return False
            rows, failures = score_recordings(load_model(run), self._recordings)
            if failures:
                raise InputError("\n".join(failures))
            write_json(self._scores(job), {"version": 1, "rows": [asdict(row) for row in rows]})
        return True

    def results(self) -> Iterator[Result]:
        for training in self._trainings:
            for row in read_json(self._scores(training))["rows"]:
                yield Result(training.condition, training.plan.seed, Row(**row), training.name)
        for name, folder in self._experiment.baselines.items():
            rows = score_folder(folder, self._recordings)
            yield from (Result(name, None, row) for row in rows)

    def _scores(self, training: Training) -> Path:
        return self._runs / training.name / f"scores-{self._test_digest}.json"

    @cached_property
    def _test_digest(self) -> str:
        """Scores are made again when a test recording or a label changes."""
        files = {file for recording in self._recordings for file in recording.files}
        digests = {file: file_digest(file) if file.is_file() else "" for file in files}
        tested = [[each.test_set, each.track, each.files] for each in self._recordings]
        return fingerprint(tested, digests)[:12]


def submit(words: Sequence[str], jobs: Sequence[int], out: Path, options: str) -> str:
    """Queue the command ``words`` for each job, and once more, after them all, for the report."""
    if not shutil.which("sbatch"):
        raise InputError("--slurm was given, but there is no `sbatch` on this machine.")
    (logs := out / "logs").mkdir(parents=True, exist_ok=True)
    command = shlex.join([sys.executable, "-m", "f0forge", *words])

    try:
        stated = shlex.split(options)
    except ValueError as error:
        raise InputError(f"--sbatch {options!r}: {error}.") from None

    def queue(*own: str, log_name: str, wrap: str) -> str:
        output = f"--output={str(logs).replace('%', '%%')}/{log_name}.log"
        common = ("--job-name=f0forge-experiment", "--open-mode=append", output)
        try:
            return sbatch(*common, *own, *stated, "--wrap", wrap)
        except InputError as error:
            raise InputError(f"SLURM refused the job: {error}") from None

    numbers = ",".join(str(number + 1) for number in jobs)
    requeued = (f"--array={numbers}", "--signal=TERM@180", "--requeue")
    array = queue(*requeued, log_name="%A_%a", wrap=_ONE_RUN.format(command=command))
    afterwards = (f"--dependency=afterok:{array}", "--kill-on-invalid-dep=yes")
    queue(*afterwards, log_name="%j_report", wrap=f"exec {command}")
    return array
