"""Read a study's features, describe them, and warn of those that may not be measurements."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from tractlens.core.codes import codes_among_features
from tractlens.core.cohort import Cohort, Column
from tractlens.core.descriptions import AMOUNT, FEATURE, LEFT_OUT, Description
from tractlens.core.names import measure_of
from tractlens.io.columns import flag
from tractlens.io.feature_choice import BY_FLAG, FeatureChoice
from tractlens.io.features import NO_MEASURE, Features, FeatureTable, names_of, read_chosen
from tractlens.io.missing_codes import MissingCodes
from tractlens.io.scores import Scores
from tractlens.jobs.errors import listing
from tractlens.jobs.events import Note
from tractlens.jobs.study import ReadsStudy

_MOST_MEASURES = 40  # with more, each column is a measure of its own, and they are described together
_MOST_IN_A_REMEDY = 4
_FEWEST_COUNTED = 10


def _describing_subjects(scores: Scores, table: FeatureTable) -> list[str]:
    """The columns of the scores, unless they hold most of the features' too: one table may be given for both."""
    shared = set(scores.columns) & set(table.table.columns)
    is_both = any(path.samefile(table.table.path) for path in scores.paths)
    return [] if is_both or 2 * len(shared) >= len(table.table.columns) - 1 else scores.columns


def _counts_rows(values: np.ndarray) -> bool:
    return len(values) >= _FEWEST_COUNTED and bool((np.diff(np.sort(values)) == 1).all())


def _without_counters(features: Features, choice: FeatureChoice) -> Features:
    """Leave out a running number, whatever it is called: in a table sorted by diagnosis it predicts perfectly."""
    counters = [
        index
        for index, (name, field) in enumerate(features.columns)
        if field == NO_MEASURE and _counts_rows(features.values[:, index]) and not choice.is_forced(name)
    ]
    if not 0 < 2 * len(counters) <= len(features.columns):  # a table of ranks is left alone
        return features
    choice.left_out |= {features.columns[index][0]: "it numbers the rows" for index in counters}
    kept = np.delete(np.arange(len(features.columns)), counters)
    return Features(features.subjects, [features.columns[index] for index in kept], features.values[:, kept])


def read_study_features(
    job: ReadsStudy, scores: Scores, roles: Sequence[str], note: Note
) -> tuple[Features, list[Description]]:
    """The features, and descriptions of the table's other columns. `roles` are never features."""
    table = FeatureTable(job.features, note, job.id_column, job.decimal, scores.missing)
    choice = FeatureChoice(
        job.as_features, job.not_features, [*job.fields, *job.clusters], _describing_subjects(scores, table)
    )

    def leave_out(header: str) -> object:
        if table.is_numbering(header) and not choice.is_forced(header):
            return True  # too usual to warn of
        return choice(header)

    features = read_chosen(table, note, job.fields, job.clusters, roles, leave_out)
    features = _without_counters(features, choice)
    choice.check(table.table.columns)
    if guessed := [name for name, reason in choice.left_out.items() if reason != BY_FLAG]:
        note(
            f"{job.features}: these columns seem to describe the subjects and not their tracts, so they are not used "
            f"as features: {listing(guessed, 20)}. --as-features takes one back, and --confound removes its effect "
            "if this table is also among --scores."
        )
    name = job.features.name
    subject = Description.of_ids(name, table.table.columns[table.subject_at])
    left_out = [Description(name, column, LEFT_OUT, "", reason) for column, reason in choice.left_out.items()]
    return features, [subject, *left_out]


def _measure(column: Column) -> str:
    """A feature's measure; its own name where it has none."""
    cluster, field = column
    return cluster if field == NO_MEASURE else measure_of(field)


def _warn_of_code(cohort: Cohort, code: float, indices: list[int], note: Note) -> None:
    holders = np.array(cohort.subjects)[(cohort.x[:, indices] == code).any(axis=1)]
    columns = [cohort.columns[index] for index in indices]
    places = dict.fromkeys(
        cluster if field == NO_MEASURE else f"{cluster}.{measure_of(field)}" for cluster, field in columns
    )
    measures = list(dict.fromkeys(map(_measure, columns)))
    if len(measures) > _MOST_IN_A_REMEDY:
        measures = list(dict.fromkeys(measure_of(field) for _, field in columns))
    meaning = "a bundle that was not found" if code == 0 else "missing"
    note(
        f"{listing(places)}: the value {code:.7g} of {listing(holders, 4)} lies far from the others, and was used as a "
        f"measurement. If it stands for {meaning}, give "
        f"{flag('--missing', *(f'{measure}={code:.7g}' for measure in measures))}."
    )


def warn_of_feature_codes(cohort: Cohort, note: Note) -> dict[float, list[int]]:
    """Warn of values that seem to stand for missing. Returns them, each with its columns."""
    suspects = codes_among_features(cohort.x)
    for code, indices in suspects.items():
        _warn_of_code(cohort, code, indices, note)
    return suspects


def describe_features(cohort: Cohort, table: str, missing: MissingCodes, note: Note) -> Iterator[Description]:
    """One description for each measure. Warns of values that seem to stand for missing."""
    suspects = warn_of_feature_codes(cohort, note)
    members = defaultdict(list)
    for index, (_, field) in enumerate(cohort.columns):
        members[measure_of(field)].append(index)
    if len(members) > _MOST_MEASURES:
        members = defaultdict(list, {NO_MEASURE: list(range(len(cohort.columns)))})
    low = np.fmin.reduce(cohort.x, axis=0)
    high = np.fmax.reduce(cohort.x, axis=0)
    empty = np.isnan(cohort.x).sum(axis=0)
    for measure, indices in members.items():
        codes = (code for index in indices for code in missing.of(*names_of(cohort.columns[index]))) if missing else ()
        own = set(indices)
        yield Description(
            table=table,
            column=f"{'' if measure == NO_MEASURE else measure + ', '}{len(indices):,} column(s)",
            role=FEATURE,
            kind=AMOUNT,
            reason="it holds numbers",
            values=f"{low[indices].min():.4g} to {high[indices].max():.4g}",
            missing=int(empty[indices].sum()),
            missing_codes=tuple(dict.fromkeys(codes)),
            suspected_codes=tuple(f"{code:.7g}" for code, where in suspects.items() if own.intersection(where)),
        )
