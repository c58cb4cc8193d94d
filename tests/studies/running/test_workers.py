"""Real processes: local workers, a killed study, and a Dask scheduler on loopback."""

import json
import subprocess
import sys
import time
import warnings
from contextlib import ExitStack

import pytest

from hydromodel import Study, compare

CASE = "fixed-head-1h1t"


def outcome(study):
    return study.trials.drop(columns="seconds").to_csv()


def wait_for(condition, process):
    deadline = time.monotonic() + 120
    while not condition():
        assert process.poll() is None
        assert time.monotonic() < deadline
        time.sleep(0.01)


def test_results_do_not_depend_on_the_number_of_workers():
    one, two = (compare("fixed-head-4h4t", "csa,hybrid", 2, evaluations=15, jobs=jobs) for jobs in (1, 2))
    assert outcome(one) == outcome(two)
    assert one.trials.query("solver == 'hybrid'").feasible.all()


def test_a_lost_workers_trial_runs_again(faulty, tmp_path):
    study = compare(CASE, [faulty("dies", tmp_path / "died"), "csa"], 3, evaluations=200, jobs=2)
    assert (tmp_path / "died").exists()
    assert list(study.trials.cost[:3]) == list(study.trials.cost[3:])


@pytest.mark.slow
def test_a_trial_that_always_kills_its_worker_fails_alone(faulty):
    study = compare(CASE, [faulty("dies")], 3, evaluations=200, jobs=2)
    assert list(study.trials.error) == ["", "its worker was lost 3 times", ""]


def test_a_killed_study_resumes_with_nothing_lost_or_repeated(tmp_path):
    flags = f"compare {CASE} --solvers csa --trials 8 --evaluations 50000 --jobs 2 --out".split()
    command = [sys.executable, "-m", "hydromodel", *flags, str(tmp_path)]

    def saved():
        return {
            path: (path.stat().st_mtime_ns, path.read_bytes()) for path in tmp_path.glob("trials/1-*.json")
        }

    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        try:
            wait_for(lambda: len(saved()) >= 2, process)
        finally:
            process.kill()
    before = saved()
    assert len(before) < 8
    assert "unfinished" in Study.read(tmp_path).summary()

    again = subprocess.run(command, capture_output=True, text=True, check=True, timeout=120)
    assert f"Resuming: {len(before)} of 8" in again.stderr
    assert before.items() <= saved().items()
    assert outcome(Study.read(tmp_path)) == outcome(compare(CASE, "csa", 8, evaluations=50_000, jobs=1))


@pytest.fixture
def cluster(tmp_path):
    """The address of a scheduler, and its two workers, which nothing restarts."""
    distributed = pytest.importorskip("distributed")
    contact = tmp_path / "scheduler.json"
    loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with ExitStack() as stack:

        def start(role, *flags):
            command = [sys.executable, "-m", f"distributed.cli.dask_{role}", *loopback, *flags]
            process = stack.enter_context(subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL))
            stack.callback(process.kill)
            return process

        scheduler = start("scheduler", "--port", "0", "--scheduler-file", str(contact))
        wait_for(lambda: contact.exists() and contact.read_text().endswith("}"), scheduler)
        address = json.loads(contact.read_text())["address"]
        flags = ["--nthreads", "1", "--no-nanny", "--local-directory", str(tmp_path)]
        workers = [start("worker", address, *flags) for _ in range(2)]
        with distributed.Client(address) as client:
            client.wait_for_workers(2, timeout=120)
        yield address, workers


def test_a_cluster_gives_the_same_results_and_outlives_faults(cluster, faulty, tmp_path):
    address, workers = cluster
    dying = faulty("dies", tmp_path / "died")
    dying.name = "dying"
    arguments = (CASE, ["csa", "hybrid", faulty("raises"), dying], 4)
    study = compare(*arguments, evaluations=200, scheduler=address)
    assert sum(worker.poll() is None for worker in workers) == 1
    assert list(study.statistics.success_rate) == [1, 1, 0.75, 1]
    assert outcome(study) == outcome(compare(*arguments, evaluations=200, jobs=1))


def test_a_study_says_when_its_last_worker_goes():
    distributed = pytest.importorskip("distributed")
    settings = {"host": "127.0.0.1", "dashboard_address": None, "processes": False, "protocol": "tcp"}
    with (
        distributed.LocalCluster(n_workers=1, threads_per_worker=1, **settings) as cluster,
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("error", ".*no workers left")
        with pytest.raises(UserWarning, match="no workers left; waiting for one"):
            compare(
                "fixed-head-1h1t",
                ["csa"],
                200,
                evaluations=500,
                scheduler=cluster.scheduler_address,
                progress=lambda done, total: done == 1 and cluster.scale(0),
            )
