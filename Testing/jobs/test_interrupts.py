import json
import signal
from contextlib import suppress

import pytest

from Testing.helpers import wma_cohort
from tractlens.jobs.events import Listener
from tractlens.jobs.execution import execute
from tractlens.jobs.measure import Measure


def disguise():
    try:
        signal.raise_signal(signal.SIGINT)
    except KeyboardInterrupt:
        raise TypeError("Cannot compare structured arrays unless they have a common dtype.") from None


def swallow():
    with suppress(KeyboardInterrupt):
        signal.raise_signal(signal.SIGINT)


@pytest.mark.parametrize("library", [disguise, swallow])
def test_ctrl_c_stops_a_job_though_a_library_catches_it(library, tmp_path, rng, request):
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background shell ignores it
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))

    class Interrupting(Listener):
        def progress(self, stage, done, total):
            if done == 1 and (tmp_path / "out" / "run.json").exists():
                library()

    with pytest.raises(KeyboardInterrupt):
        execute(Measure(wma_cohort(tmp_path / "in", rng), out=tmp_path / "out"), Interrupting())
    assert json.loads((tmp_path / "out" / "run.json").read_text())["status"] == "cancelled"
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
