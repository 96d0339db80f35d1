"""Takes tracks through stages. Each track goes its whole way on one worker, without waiting."""

import logging
import traceback
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from f0forge_pipeline.audio.cache import keeping_audio
from f0forge_pipeline.errors import InputError
from f0forge_pipeline.runner.cluster import Cluster
from f0forge_pipeline.runner.fingerprint import code_digest, fingerprint
from f0forge_pipeline.runner.results import Stamp, Workspace, current_stamp
from f0forge_pipeline.runner.stage import Item, Stage

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Failure:
    """``trace`` is kept where the fault may be f0forge's own."""

    stage: str
    message: str
    trace: str = ""


@dataclass
class Outcome:
    """The stamps of a track's results that are up to date, and which of them were just made."""

    stamps: dict[str, Stamp] = field(default_factory=dict)
    made: list[str] = field(default_factory=list)
    failure: Failure | None = None


@dataclass(frozen=True)
class Route:
    """One track's way through ``stages``, of which only the ``selected`` may be run."""

    job: Item
    digests: dict[Path, str]
    stages: Sequence[Stage]
    selected: Collection[str]
    code: dict[str, str]


def code_digests(stages: Sequence[Stage]) -> dict[str, str]:
    return {stage.name: code_digest(stage.run.__module__) for stage in stages}


def run_routes(routes: Sequence[Route], cluster: Cluster, *, title: str) -> dict[str, Outcome]:
    """The outcome of each track, by id. No worker is started unless there is something to do."""
    outcomes, pending = {}, []
    for route in routes:
        outcomes[route.job.id] = outcome = Outcome()
        if _next_stage(route, outcome):
            pending.append(route)
    # The largest go first, so that no worker is left alone with a long song at the end.
    pending.sort(key=lambda route: route.job.size, reverse=True)
    for route, result in cluster.map(_run_route, pending, title=title):
        name = route.job.id
        killed = Failure(title, "its worker died each time. It may need more memory.")
        outcomes[name] = outcome = result or Outcome(failure=killed)
        for stage in outcome.made:
            for warning in outcome.stamps[stage].warnings:
                log.warning("%s: %s", name, warning)
    return outcomes


def run_one_stage(
    stage: Stage, items: Iterable[Item], cluster: Cluster, digests: dict[Path, str] | None = None
) -> dict[str, Outcome]:
    """For work that has one step. ``digests`` must have every path among the stage's inputs."""
    code = code_digests([stage])
    routes = [Route(item, digests or {}, [stage], [stage.name], code) for item in items]
    return run_routes(routes, cluster, title=stage.name)


def count_work(outcomes: Collection[Outcome]) -> tuple[int, int]:
    """How many items were processed, and how many were up to date."""
    n_made = sum(bool(outcome.made) for outcome in outcomes)
    return n_made, sum(not outcome.made and not outcome.failure for outcome in outcomes)


def _next_stage(route: Route, outcome: Outcome) -> tuple[Stage, str] | None:
    """The first stage that can and should run, and its fingerprint. Notes those up to date."""
    for stage in route.stages:
        if stage.name in outcome.stamps or not set(stage.needs) <= set(outcome.stamps):
            continue
        earlier = [outcome.stamps[name].digest for name in stage.needs]
        inputs = [route.code[stage.name], stage.inputs(route.job), earlier]
        wanted = fingerprint(inputs, route.digests)
        stamp = current_stamp(route.job.result(stage.name), wanted)
        if stamp:
            outcome.stamps[stage.name] = stamp
        elif stage.name in route.selected:
            return stage, wanted
    return None


def _run_route(route: Route) -> Outcome:
    """Runs on a worker."""
    problem = _unfit_worker(route)
    if problem:
        return Outcome(failure=Failure("start", problem))
    with keeping_audio(Workspace(route.job.root).state):
        return _run_stages(route)


def _run_stages(route: Route) -> Outcome:
    outcome, job = Outcome(), route.job
    while step := _next_stage(route, outcome):
        stage, wanted = step
        try:
            make = partial(stage.run, job)
            stamp = Workspace(job.root).publish(job.result(stage.name), wanted, make)
        except (InputError, OSError) as error:
            outcome.failure = Failure(stage.name, str(error))
            break
        except Exception as error:  # one track's fault must not stop the others
            outcome.failure = Failure(stage.name, repr(error), traceback.format_exc())
            break
        outcome.stamps[stage.name] = stamp
        outcome.made.append(stage.name)
    return outcome


def _unfit_worker(route: Route) -> str | None:
    if not Workspace(route.job.root).state.is_dir():
        return f"{route.job.root}: a worker cannot see this folder. Use a shared file system."
    if code_digests(route.stages) != route.code:
        return "a worker runs another version of f0forge. Install the same one, and restart it."
    return None
