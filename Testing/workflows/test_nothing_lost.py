"""Every long command under kill -9, Ctrl-C, a full disk, a rival run, a changed input, and a Dask worker's death."""

import json
import os
import resource
import shutil
import signal
import subprocess
import threading
import time
from dataclasses import replace

import distributed
import numpy as np
import pytest

import tractlens
from Testing.atlases import write_atlas
from Testing.helpers import TRACTLENS, arc, command, image, save, wma_cohort, write_tables
from Testing.scans import write_study
from tractlens.core.streamlines import Streamlines
from tractlens.core.volumes import Volume
from tractlens.jobs.cerebellum import CerebellumParcellate
from tractlens.jobs.cluster import Cluster
from tractlens.jobs.compare import Compare
from tractlens.jobs.diktiometry import Diktiometry
from tractlens.jobs.events import Listener
from tractlens.jobs.execution import execute
from tractlens.jobs.measure import Measure
from tractlens.jobs.saliency_parcels import Parcellate
from tractlens.jobs.train import Train
from tractlens.simulate.cerebellum import phantom


def measure_job(folder, rng):
    cohort = wma_cohort(folder / "in", rng, [f"s{n:02d}" for n in range(24)], range(1, 5))
    return Measure(cohort, out=folder / "out"), None


def train_job(folder, rng):
    x = rng.standard_normal((80, 30))
    tables = write_tables(folder, x, {"y": x[:, 0] + x[:, 3], "z": x[:, 9]})
    return Train(**tables, target=("y", "z"), repeats=2, out=folder / "out"), tables["scores"]


def compare_job(folder, rng):
    x = rng.standard_normal((40, 600))
    scores = {f"y{index}": x[:, index] + rng.standard_normal(40) for index in range(4)}
    tables = write_tables(folder, x, scores)
    return Compare(**tables, target=tuple(scores), permutations=20_000, out=folder / "out"), tables["scores"]


def parcellate_job(folder, rng):
    trained = execute(replace(train_job(folder, rng)[0], out=folder / "train", repeats=1), Listener())
    return Parcellate(trained.path, splits=3, out=folder / "out"), trained / "evidence.csv"


def diktiometry_job(folder, rng):
    settings = write_study(folder, "lesion", 6, rng)
    return Diktiometry(**settings, folds=3, repeats=1, epochs=3, permutations=99), settings["participants"]


def cerebellum_job(folder, rng):
    planted, lines = phantom(Volume(np.pad(np.ones((14, 12, 10)), 1), np.diag([4.0, 4, 4, 1])), 4, 3000, rng)
    tracts, mask = save(folder / "t.vtp", lines), image(folder / "m.nii", planted.data, planted.affine)
    return CerebellumParcellate(tracts, mask=mask, parcels=4, bundles=range(8, 40, 4), out=folder / "out"), tracts


def cluster_job(folder, rng):
    def brain():
        return Streamlines.join(
            [arc(rng, 6, 20, shift) for shift in np.random.default_rng(0).uniform(-50, 50, (60, 3))]
        )

    write_atlas(folder / "atlas", brain(), 160, 40)
    tracts = save(folder / "t.vtp", brain())
    return Cluster(tracts, atlas=folder / "atlas", out=folder / "out"), tracts


def results(folder):
    names = set(json.loads((folder / "run.json").read_text())["files"]) - {"log.txt", "report.html"}
    return {name: (folder / name).read_bytes() for name in names}


def checkpoints(job):
    paths = (job.out / ".tractlens" / "checkpoints").glob("*")
    # Three are written anew by every attempt; they cost nothing.
    return {
        path.name: path.stat().st_mtime_ns
        for path in paths
        if path.name not in ("shared", "streamlines") and "-full" not in path.name
    }


@pytest.fixture(
    scope="module",
    params=[
        measure_job,
        train_job,
        compare_job,
        parcellate_job,
        cerebellum_job,
        cluster_job,
        pytest.param(diktiometry_job, marks=pytest.mark.torch),
    ],
)
def _case(request, tmp_path_factory):
    job, source = request.param(tmp_path_factory.mktemp("with space [é]"), np.random.default_rng(3))
    execute(replace(job, workers=1), Listener())
    return job, source, results(job.out), len(checkpoints(job))


@pytest.fixture
def case(_case):
    shutil.rmtree(_case[0].out, ignore_errors=True)
    return _case


def started(job, done, workers=1):
    """The command, held still once it has this many checkpoints."""
    words = [*TRACTLENS, *replace(job, workers=workers).arguments()]
    child = subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, start_new_session=True)
    while len(checkpoints(job)) < done:
        assert child.poll() is None, child.stdout.read()
        time.sleep(0.002)
    os.killpg(child.pid, signal.SIGSTOP)
    return child


def test_interruptions_repeat_no_work_and_change_no_byte(case, rng):
    job, source, expected, total = case
    first, second = np.sort(rng.choice(np.arange(1, total), 2, replace=False))
    child = started(job, first)
    with pytest.raises(tractlens.InputError, match="another job is writing"):
        execute(job, Listener())
    os.killpg(child.pid, signal.SIGINT)
    os.killpg(child.pid, signal.SIGCONT)
    assert (child.communicate()[0].splitlines()[-1], child.returncode) == (
        "Stopped. Run the same job again to resume.",
        130,
    )

    kept = checkpoints(job)
    child = started(job, max(second, min(len(kept) + 1, total)), workers=2)
    os.killpg(child.pid, signal.SIGCONT)
    time.sleep(rng.uniform(0, 0.02))
    child.kill()
    child.communicate()  # returns only when the workers, who share its output, have gone too
    with pytest.raises(tractlens.InputError, match="has not finished"):
        tractlens.open_run(job.out)

    if source:
        content = source.read_bytes()
        source.write_bytes(content + b"\n")
        with pytest.raises(tractlens.InputError, match="has changed"):
            execute(job, Listener())
        source.write_bytes(content)
    kept |= {name: stamp for name, stamp in checkpoints(job).items() if name not in kept}
    execute(job, Listener())
    assert kept.items() <= checkpoints(job).items()
    assert results(job.out) == expected


def test_a_full_disk_is_named_and_the_job_resumes(case):
    job, _, expected, _ = case
    limit = max(map(len, expected.values())) // 2
    done = command(
        *job.arguments(), "--workers", 1, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit))
    )
    assert done.returncode == 2
    assert "cannot be written" in done.stderr.splitlines()[-1]
    assert "Traceback" not in done.stderr
    execute(replace(job, workers=1), Listener())
    assert results(job.out) == expected


@pytest.fixture
def dask():
    """A new cluster for each test: on a busy machine, a killed worker's replacement may never come."""
    settings = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50, "memory_limit": 0}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **settings) as cluster,
        cluster.get_client() as client,
    ):
        yield client


def test_dask_gives_the_same_bytes_though_a_worker_dies(case, dask):
    job, _, expected, _ = case
    dask.wait_for_workers(2, timeout=120)
    victim, killed = next(iter(dask.run(os.getpid).values())), threading.Event()

    class Killer(Listener):
        def progress(self, stage, done, total):
            if 0 < done < total - 1 and "%" not in stage and not killed.is_set():
                os.kill(victim, signal.SIGKILL)
                killed.set()

    execute(replace(job, scheduler=dask.scheduler.address), Killer())
    assert killed.is_set()
    assert results(job.out) == expected
