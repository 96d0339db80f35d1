"""From manifests to shards: all at once, or a stage at a time for DVC."""

import logging
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path

from f0forge_pipeline.config.params import BuildParams
from f0forge_pipeline.corpus.manifest import Track, find_manifests
from f0forge_pipeline.corpus.stems import stems_to_replace
from f0forge_pipeline.dataset.features import FEATURES_STAGE, remove_features, write_features
from f0forge_pipeline.dataset.index import stored_features, withdraw_index, write_index
from f0forge_pipeline.dsp.features import Features
from f0forge_pipeline.errors import InputError
from f0forge_pipeline.files import write_json
from f0forge_pipeline.runner.cluster import Cluster
from f0forge_pipeline.runner.digests import model_digests
from f0forge_pipeline.runner.fingerprint import file_digest
from f0forge_pipeline.runner.results import Workspace
from f0forge_pipeline.runner.run import Outcome, Route, code_digests, count_work, run_routes
from f0forge_pipeline.runner.stage import Job, stage_folder
from f0forge_pipeline.stages import TRACK_STAGES, fonts, summary
from f0forge_pipeline.stages.catalog import Catalog, make_catalog

log = logging.getLogger(__name__)

STAGE_NAMES = TRACK_STAGES
STAGES = tuple(import_module(f"f0forge_pipeline.stages.{name}").STAGE for name in STAGE_NAMES)


class Build:
    """One run of the stages, with its locked output folder and its cluster."""

    def __init__(self, params: BuildParams, workspace: Workspace, cluster: Cluster) -> None:
        self._params, self._workspace, self._cluster = params.for_build(), workspace, cluster
        self._root = workspace.root

    def catalog(self, manifests: Sequence[Path]) -> Catalog:
        code = code_digests([*STAGES, FEATURES_STAGE]) | {fonts.NAME: fonts.code()}
        return make_catalog(
            find_manifests(manifests), self._params, code, self._workspace, self._cluster
        )

    def survey_fonts(self, catalog: Catalog) -> None:
        needed = catalog.fonts if any(map(stems_to_replace, catalog.tracks)) else ()
        fonts.survey_fonts(needed, catalog.digests, self._workspace, self._cluster)

    def run_stage(self, catalog: Catalog, name: str) -> None:
        """A broken track is named and passed over, so that DVC goes on to build the others."""
        for track, outcome in self._run(catalog, [name], title=name).items():
            if outcome.failure:
                log.warning("%s failed: %s", track, outcome.failure.message)

    def finish(self, catalog: Catalog) -> None:
        """Run all that is left, earlier failures included, and publish the dataset.

        Raises InputError if a track is broken, once the others are in the dataset.
        """
        self.survey_fonts(catalog)
        shards, settings = stage_folder(self._root, "shards"), self._params.shards
        for name in set(stored_features(shards)) - set(settings.features):
            remove_features(name, shards, self._workspace)
        # If this run is cut short, the old index must not describe the new shards.
        withdraw_index(shards)
        outcomes = self._run(catalog, STAGE_NAMES, title="build")
        self._add_features(outcomes)
        built = [track for track in catalog.tracks if not outcomes[track.id].failure]
        # A broken track's products are stale; those of one that is merely out of reach may not be.
        kept = {track.id for track in (*built, *filter(catalog.is_out_of_reach, catalog.tracks))}
        for product in ("remix", "shards"):
            self._workspace.prune(stage_folder(self._root, product), kept)
        index = write_index(
            shards,
            built,
            {track.id: outcomes[track.id].stamps["shards"].digest for track in built},
            harmonics=settings.harmonics,
            features=settings.features,
            credits=catalog.credits,
        )
        failures = {name: each.failure for name, each in sorted(outcomes.items()) if each.failure}
        jobs = [self._job(catalog, track) for track in built]
        metrics = summary.metrics(index, jobs, len(failures))
        write_json(self._root / summary.METRICS_FILE, metrics)
        write_json(self._root / summary.FILE, summary.summary(index, outcomes))
        if failures:
            raise InputError(
                f"{len(failures)} of {len(outcomes)} tracks failed; the other {len(built)} are "
                "built and kept. Mend these, or take them out of the manifest:\n"
                + "\n".join(f"  {name} ({f.stage}): {f.message}" for name, f in failures.items())
            )
        counts = "{train} train, {validate} validate, {test} test".format(**metrics["tracks"])
        log.info("The dataset is in %s. Tracks: %s.", self._root, counts)

    def _add_features(self, outcomes: dict[str, Outcome]) -> None:
        shards = stage_folder(self._root, "shards")
        for features in map(Features.named, self._params.shards.features):
            built = [track for track, outcome in outcomes.items() if not outcome.failure]
            for track, outcome in write_features(features, shards, built, self._cluster).items():
                outcomes[track].failure = outcome.failure

    def _job(self, catalog: Catalog, track: Track) -> Job:
        return Job(track, self._params, self._root, fonts.survey_files(catalog.fonts, self._root))

    def _run(self, catalog: Catalog, selected: Collection[str], title: str) -> dict[str, Outcome]:
        surveys = fonts.survey_files(catalog.fonts, self._root)
        shared = {
            file: catalog.digests[file] for file in (*surveys, self._params.transcribe.voicings)
        }
        shared |= {file: file_digest(file) if file.exists() else "" for file in surveys.values()}
        shared |= model_digests(self._params.labellers)
        code = code_digests(STAGES)
        routes = []
        for track in catalog.tracks:
            own = {f: catalog.digests[f] for f in (*track.audio_files, *track.label_files)}
            routes.append(Route(self._job(catalog, track), shared | own, STAGES, selected, code))
        for name in selected:
            self._workspace.prune(stage_folder(self._root, name), {t.id for t in catalog.tracks})
        outcomes = run_routes(routes, self._cluster, title=title)
        log.info("%s: %d processed, %d unchanged.", title, *count_work(outcomes.values()))
        return outcomes


@contextmanager
def open_build(root: Path, params: BuildParams) -> Iterator[Build]:
    workspace = Workspace(root)
    with workspace.locked(), Cluster(params.cluster) as cluster:
        yield Build(params, workspace, cluster)


def build(manifests: Sequence[Path], root: Path, params: BuildParams) -> None:
    with open_build(root, params) as run:
        run.finish(run.catalog(manifests))
