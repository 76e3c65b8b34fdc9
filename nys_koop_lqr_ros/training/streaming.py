"""Identifying from logs one at a time, so that memory does not grow with their number.

The first pass takes each log's statistics and a bounded sample, which fix the settings and the
landmarks. The second adds up the normal equations.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

from ..base.parallel import Mapper
from ..base.progress import Progress, silent
from ..data.sampling import DataRange, Sample, measure, sample
from ..data.trajectory import Trajectory, as_runs
from ..identification.koopman.estimator import fit_model
from ..identification.koopman.regression import make_basis
from ..identification.koopman.settings import Settings
from ..identification.koopman.sums import Features, Sums, accumulate
from ..logs.dataset import Dataset, Log
from ..models.koopman import KoopmanModel

_KEPT_VALUES = 10_000_000  # logs up to this size are kept from the first pass, not read again


@dataclass(frozen=True, eq=False)
class InMemory:
    """Episodes that stand in for a log."""

    runs: list[Trajectory]

    def read(self, like: Trajectory | None = None) -> Dataset:
        """Return them. They have their period and their order of channels already."""
        return Dataset(self.runs, [], [])


Source = Log | InMemory


@dataclass(frozen=True, eq=False)
class Survey:
    """What the first pass found."""

    data: DataRange
    sample: Sample
    episodes: int
    notes: list[str]
    warnings: list[str]
    sources: list[Source]


def survey_logs(
    logs: Sequence[Source], seed: int, mapper: Mapper = map, progress: Progress = silent
) -> Survey:
    """Read every log, at the period and in the channel order of the first."""
    local = mapper is map
    progress("Reading", 0, len(logs))
    (total,) = mapper(partial(_survey, None, seed, local), [(0, logs[0])])
    job = partial(_survey, total.sample.runs[0].window(0, 1), seed, local)
    for done, part in enumerate(mapper(job, list(enumerate(logs))[1:]), 2):
        total = Survey(
            total.data + part.data,
            total.sample + part.sample,
            total.episodes + part.episodes,
            list(dict.fromkeys(total.notes + part.notes)),
            list(dict.fromkeys(total.warnings + part.warnings)),
            total.sources + part.sources,
        )
        if total.data.pairs * sum(total.data.sizes) > _KEPT_VALUES:
            total.sources[:] = logs[:done]
        progress("Reading", done, len(logs))
    progress("Reading", len(logs), len(logs))
    return total


def identify_logs(
    survey: Survey, settings: Settings, mapper: Mapper = map, progress: Progress = silent
) -> KoopmanModel:
    """Return the model that `identify` gives for the logs' episodes."""
    runs, sources = survey.sample.runs, survey.sources
    settings.check(*survey.data.sizes)
    basis = make_basis(runs, survey.data, settings)
    within = progress if mapper is map and len(sources) == 1 else silent
    parts = mapper(partial(_sums, runs[0].window(0, 1), basis.features, within), sources)
    total = next(parts)
    for done, part in enumerate(parts, 2):
        total += part
        progress("Identifying", done, len(sources))
    return fit_model(basis, total, settings, survey.data, runs)


def all_runs(survey: Survey) -> list[Trajectory]:
    """Return every episode at once, for the estimators that cannot stream."""
    return [run for source in survey.sources for run in source.read(survey.sample.runs[0]).runs]


def _survey(like: Trajectory | None, seed: int, keep: bool, job: tuple[int, Source]) -> Survey:
    index, log = job
    found = log.read(like)
    runs = as_runs(found.runs)
    kept = sample(runs, (seed, index))
    return Survey(
        measure(runs),
        kept,
        len(runs),
        found.notes,
        found.warnings,
        [InMemory(runs) if keep else log],
    )


def _sums(like: Trajectory, features: Features, progress: Progress, source: Source) -> Sums:
    return accumulate(features, source.read(like).runs, progress)
