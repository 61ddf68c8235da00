"""Read a study's tables as train and compare do, without fitting anything."""

from tractlens.jobs.compare import Compare
from tractlens.workflows.common.study import read_cohort


def read(tables, **settings):
    """The cohort, and all its warnings as one text."""
    said = []
    return read_cohort(Compare(**{**tables, **settings}, out="unused"), said.append), "\n".join(said)
