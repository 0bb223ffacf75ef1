"""Workers and runs that die, and a real local cluster."""

import os
import signal
import subprocess
import time

import pytest

from recoillab import InputError, run_study
from recoillab._study.config.schema import Burst
from recoillab._study.execution.executors import in_processes
from recoillab._study.execution.jobs import Job
from tests.support import COMMAND, posix_only


def many(data):
    """Five more jobs, each with its own range, so that a run lasts long enough to interrupt."""
    del data["envelope"]
    data["dampers"][1]["bursts"] += [
        {**data["dampers"][1]["bursts"][0], "start": start} for start in range(1, 6)
    ]


def analyses(results):
    return [burst["analysis"] for damper in results["dampers"] for burst in damper["bursts"]]


def finished_jobs(out):
    return len(list((out / ".cache").glob("*.json")))


@posix_only
@pytest.mark.parametrize(("how", "code"), [("SIGINT", 130), ("SIGKILL", -9)])
def test_an_interrupted_run_leaves_whole_files_and_resumes(campaign, how, code, undrawn):
    study = campaign(many)
    run = subprocess.Popen(
        [*COMMAND, "run", study, "--out", campaign.out, "--workers", "2"],
        stderr=subprocess.PIPE,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    while finished_jobs(campaign.out) < 2 and run.poll() is None:
        time.sleep(0.01)
    (os.killpg if how == "SIGINT" else os.kill)(run.pid, getattr(signal, how))
    errors = run.communicate(timeout=60)[
        1
    ]  # returns only when the workers, which share the pipe, have gone too
    assert run.returncode == code
    assert b"Traceback" not in errors
    done = finished_jobs(campaign.out)
    results = run_study(study, campaign.out)
    assert sum(burst["tracked"] for damper in results["dampers"] for burst in damper["bursts"]) == 8 - done
    assert all(analyses(results))


def test_a_crash_is_pinned_on_its_own_clip(tmp_path):
    class Fatal(str):
        def __reduce__(self):
            return os._exit, (1,)

    jobs = [
        Job(Fatal() if i == 1 else tmp_path / "study.toml", Burst(trace=f"{i}.csv"), None) for i in range(4)
    ]
    outcomes = dict(in_processes(enumerate(jobs), 2))
    assert [outcomes[i].error.code == "worker-died" for i in range(4)] == [False, True, False, False]


def local_cluster(workers, folder):
    distributed = pytest.importorskip("distributed", reason="the cluster extra is not installed")
    return distributed.LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        local_directory=str(folder),
        silence_logs=50,
    )


def test_a_cluster_that_loses_a_worker_gives_the_same_results(campaign, tmp_path, undrawn):
    study, killed = campaign(many), []
    with local_cluster(2, tmp_path) as cluster:

        def kill_one(stage, done, total):
            if done == 1 and not killed:
                killed.append(next(iter(cluster.workers.values())).pid)
                os.kill(killed[0], getattr(signal, "SIGKILL", signal.SIGTERM))

        clustered = run_study(
            study, tmp_path / "cluster", scheduler=cluster.scheduler_address, progress=kill_one
        )
    assert killed
    assert not clustered["errors"]
    assert analyses(clustered) == analyses(run_study(study, campaign.out))


def test_a_lost_scheduler_is_named_and_finished_clips_are_kept(campaign, tmp_path, request):
    impatient = pytest.importorskip("dask").config.set({"distributed.comm.timeouts.connect": "3s"})
    request.addfinalizer(lambda: impatient.__exit__(None, None, None))
    study = campaign(many)
    with local_cluster(1, tmp_path) as cluster:

        def stop_it(stage, done, total):
            if done == 1:
                cluster.sync(cluster.scheduler.close)

        with pytest.raises(InputError, match="scheduler at .* was lost"):
            run_study(study, campaign.out, scheduler=cluster.scheduler_address, progress=stop_it)
    assert 1 <= finished_jobs(campaign.out) < 8
