"""Trains a model in a run folder, or resumes it. All checks come before TensorFlow is imported."""

import itertools
import logging
import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from f0forge_pipeline.config.params import ClusterParams
from f0forge_pipeline.dataset.reader import Dataset
from f0forge_pipeline.errors import InputError
from f0forge_pipeline.files import held
from f0forge_pipeline.inference.model import model_file
from f0forge_training.checkpoint import Checkpoint, load_checkpoint
from f0forge_training.fitting.topology import find_topology
from f0forge_training.params import TrainParams
from f0forge_training.plan import Plan, make_plan
from f0forge_training.starting import find_start

log = logging.getLogger(__name__)


def train(
    dataset: Dataset,
    run: Path,
    params: TrainParams,
    *,
    restart: bool = False,
    cluster: ClusterParams | None = None,
) -> bool:
    """Returns False if SIGTERM stopped the run, which can then be resumed.

    With ``restart``, a run made with any other setting or data is set aside, so that the
    result is that of a clean start. Features that the shards lack are made on ``cluster``.
    """
    os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
    os.environ["KERAS_BACKEND"] = "tensorflow"
    if params.start and model_file(params.start).parent.resolve() == run.resolve():
        raise InputError(f"{run}: is the run to start from. Fine-tune into another folder.")
    earlier, topology = load_checkpoint(run), find_topology(os.environ)
    resumed = None if restart else earlier
    if resumed and params.safeguards is None:
        # A run goes on as it began, and those of the first release had no safeguards.
        params = params.model_copy(update={"safeguards": resumed.plan.safeguards})
    start = find_start(params, resumed)
    plan = make_plan(dataset, params, start.origin if start else None)
    checkpoint = _starting_point(run, earlier, plan, restart=restart, is_chief=topology.is_chief)
    if start and not checkpoint.weights:
        checkpoint.weights = start.weights
    dataset = dataset.of_mixes(plan.mixes).with_features(plan.features, cluster)
    with _only_writer(run, topology.is_chief), _stop_request() as stop:
        from f0forge_training.fitting.export import export
        from f0forge_training.fitting.loop import fit

        finished = fit(checkpoint, dataset, run, topology, stop)
        if finished and topology.is_chief:
            export(checkpoint, dataset, run, start.card if start else None)
    return finished and not stop.is_set()


def _starting_point(
    run: Path, earlier: Checkpoint | None, plan: Plan, *, restart: bool, is_chief: bool
) -> Checkpoint:
    if earlier is None:
        return Checkpoint(plan)
    changed = ", ".join(plan.differences(earlier.plan, exact=restart))
    if not changed:
        earlier.plan = plan
        return earlier
    if not restart:
        raise InputError(
            f"{run}: holds a run with other settings ({changed}). Use another folder, or add "
            "--restart to set that run aside."
        )
    if is_chief:
        names = (run.resolve().with_name(f"{run.resolve().name}.{n}") for n in itertools.count(1))
        aside = next(name for name in names if not name.exists())
        with _only_writer(run, is_chief):
            run.rename(aside)
        log.info("The earlier run had other settings (%s). It is now in %s.", changed, aside)
    return Checkpoint(plan)


@contextmanager
def _only_writer(run: Path, is_chief: bool) -> Iterator[None]:
    if is_chief:
        with held(run, run / ".lock", "training"):
            yield
    else:
        yield


@contextmanager
def _stop_request() -> Iterator[threading.Event]:
    """Schedulers send SIGTERM before they take a job's nodes away."""
    stop = threading.Event()
    previous = signal.signal(signal.SIGTERM, lambda *_: stop.set())
    try:
        yield stop
    finally:
        signal.signal(signal.SIGTERM, previous)
