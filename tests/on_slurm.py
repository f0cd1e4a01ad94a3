"""``make test-slurm``: sweeps on a real Slurm, which this file starts on the loopback interface. CI does not run it."""

import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd
import pytest

from lsbench.launching.clusters import FILE_DELAY

SMALL = "scenario=leveque resolution=8 steps=1 save.pictures=false"
ON_SLURM = "hydra/launcher=submitit_slurm hydra.launcher.mem_gb=1"
GATED = """def step(self, flow, t, dt):
        open(f"began_{os.environ['SLURM_ARRAY_TASK_ID']}", "w").close()
        while not os.path.exists("go"): time.sleep(0.1)"""


def ask(*command):
    return subprocess.run(command, capture_output=True, text=True).stdout.split()


def until(condition, seconds=120):
    end = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < end, "it never happened"
        time.sleep(0.2)
    return found


@pytest.fixture(scope="module", autouse=True)
def cluster():
    """Four tasks at a time, arrays of at most eight, and no accounting."""
    assert not any(name.startswith(("eth", "en", "wl")) for _, name in socket.if_nameindex()), "use make test-slurm"
    subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
    subprocess.run(["ip", "address", "add", "127.0.0.2/8", "dev", "lo"], check=True)  # name look-ups want a second
    host = socket.gethostname().partition(".")[0]
    with tempfile.TemporaryDirectory() as home, pytest.MonkeyPatch.context() as patch:
        os.chmod(home, 0o755)
        settings = {
            "ClusterName": "test",
            "SlurmctldHost": f"{host}(127.0.0.1)",
            "CommunicationParameters": "NoCtldInAddrAny,NoInAddrAny",
            "AuthInfo": f"socket={home}/munge",
            **{
                key: f"{home}/{key}"
                for key in ("StateSaveLocation", "SlurmdSpoolDir", "SlurmctldPidFile", "SlurmdPidFile")
            },
            "ProctrackType": "proctrack/linuxproc",
            "MailProg": "/bin/true",
            "SelectType": "select/cons_tres",
            "SelectTypeParameters": "CR_CPU_Memory",
            "SlurmdParameters": "config_overrides",
            "KillWait": 5,
            "MaxArraySize": 8,
            "NodeName": f"{host} NodeAddr=127.0.0.1 CPUs=4 RealMemory=8000",
            "PartitionName": f"cpu Nodes={host} Default=YES State=UP",
        }
        lines = [f"{key}={value}\n" for key, value in settings.items()]
        Path(home, "slurm.conf").write_text("".join(lines) + f"PartitionName=secret Nodes={host} Hidden=YES State=UP\n")
        patch.setenv("SLURM_CONF", f"{home}/slurm.conf")
        subprocess.run(["mungekey", "--create", f"--keyfile={home}/key"], check=True)
        files = [f"--{name}={home}/{name}" for name in ("pid-file", "seed-file")]
        munge = ["munged", "--foreground", "--force", f"--socket={home}/munge", f"--key-file={home}/key", *files]
        daemons = []
        try:
            for command in (munge, ["slurmctld", "-D", "-c"], ["slurmd", "-D"]):
                daemons.append(subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL))
                until(Path(home, "munge").exists)
            until(lambda: ask("sinfo", "--noheader", "--partition=cpu", "--format=%t") == ["idle"])
            yield
        finally:
            ask("scancel", "--user=root")
            for daemon in reversed(daemons):
                daemon.terminate()
                daemon.wait()


@pytest.fixture
def gated(cli, plugin):
    """Start a sweep of four runs, each of which waits for the file ``go``."""
    plugin("gated", GATED)

    def start(words="", **variables):
        line = f"-m --config-dir mine method=gated seed=0,1,2,3 {SMALL} {ON_SLURM} {words}"
        return subprocess.Popen(
            [sys.executable, "-m", "lsbench", *line.split()],
            stderr=subprocess.PIPE,
            text=True,
            env=os.environ | variables,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )

    return start


def tasks(state):
    return ask("squeue", "--noheader", "--array", f"--states={state}", "--format=%i")


def test_killing_one_task_fails_one_run(gated):
    with gated() as sweep:
        until(lambda: len(list(Path().glob("began_*"))) == 4)
        assert set(ask("squeue", "--noheader", "--format=%j")) == {"lsbench"}
        ask("scancel", next(task for task in tasks("running") if task.endswith("_0")))
        time.sleep(10)
        assert sweep.poll() is None
        Path("go").touch()
        assert "1 of 4 runs failed" in sweep.communicate(timeout=90)[1]
    assert pd.read_csv("outputs/results.csv").sort_values("seed").status.tolist() == ["failed", "ok", "ok", "ok"]


def assert_waits_for_its_jobs(sweep):
    """It must outlast the time for which it would wait for the results of jobs that had left the queue."""
    try:
        with pytest.raises(subprocess.TimeoutExpired):
            sweep.wait(2 * FILE_DELAY)
    finally:
        Path("go").touch()
    errors = sweep.communicate(timeout=120)[1]
    assert sweep.returncode == 0, errors
    assert pd.read_csv("outputs/results.csv").status.tolist() == ["ok"] * 4


def test_jobs_in_a_hidden_partition_are_waited_for(gated, tmp_path):
    """Root sees every partition, so the sweep's squeue asks as nobody, about the same jobs."""
    squeue = tmp_path / "bin" / "squeue"
    squeue.parent.mkdir()
    as_nobody = "setpriv --reuid=nobody --regid=nogroup --clear-groups"
    squeue.write_text(f'#!/bin/sh\nexec {as_nobody} {shutil.which("squeue")} "$@"\n')
    squeue.chmod(0o755)
    with gated("hydra.launcher.partition=secret", PATH=f"{squeue.parent}:{os.environ['PATH']}") as sweep:
        until(lambda: len(tasks("running")) == 4)
        seen = [len(ask(squeue, "--noheader", "--array", "--format=%i", *options)) for options in ([], ["--all"])]
        assert_waits_for_its_jobs(sweep)
    assert seen == [0, 4]


def test_a_users_variables_do_not_hide_or_renumber_jobs(gated):
    with gated(SQUEUE_STATES="pending", SQUEUE_NAMES="other", SBATCH_ARRAY_INX="5-6") as sweep:
        assert_waits_for_its_jobs(sweep)


def test_squeue_lists_suspended_jobs_though_its_manual_omits_them(gated):
    with gated() as sweep:
        until(lambda: len(list(Path().glob("began_*"))) == 4)
        running = ",".join(tasks("running"))
        ask("scontrol", "suspend", running)
        until(lambda: len(tasks("suspended")) == 4)
        listed = ask("squeue", "--all", "--noheader", "--array", "--format=%i")
        ask("scontrol", "resume", running)
        Path("go").touch()
        sweep.communicate(timeout=120)
    assert (len(listed), sweep.returncode) == (4, 0)


def test_a_cancelled_pending_task_does_not_hang_the_sweep(gated):
    with gated("hydra.launcher.array_parallelism=2") as sweep:
        ask("scancel", until(lambda: [task for task in tasks("pending") if task.endswith("_3")])[0])
        Path("go").touch()
        assert "1 of 4 runs failed" in sweep.communicate(timeout=120)[1]
    assert sweep.returncode == 1


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_sweep_cancels_its_jobs(gated, number):
    with gated("hydra.launcher.array_parallelism=1", SCANCEL_PARTITION="secret", SBATCH_WAIT="1") as sweep:
        until(Path("began_0").exists)
        sweep.send_signal(number)
        assert re.search(r"Cancelled the jobs \d+", sweep.communicate(timeout=30)[1])
    until(lambda: not tasks("pending,running,completing"), 30)


def test_a_forced_sweep_that_cannot_be_submitted_fails(cli):
    Path("mine/hydra/launcher").mkdir(parents=True)
    Path("mine/hydra/launcher/cluster.yaml").write_text("defaults: [submitit_slurm]\npartition: cpu\nmem_gb: 1\n")
    command = f"-m --config-dir mine method=linear {SMALL} hydra/launcher=cluster force=true"
    assert cli(command).code == 0
    code, _, err = cli(f"{command} hydra.launcher.partition=absent")
    assert (code, "partition" in err) == (1, True)


def test_a_thousand_short_runs_are_batched_into_arrays_that_fit(cli):
    code, out, err = cli(f"-m method=linear 'seed=range(1002)' {SMALL} measure.refine=2 {ON_SLURM}")
    assert code == 0, err
    assert int(re.search(r"Launching (\d+) jobs", out)[1]) < 30
    assert len(re.search(r"Submitted as (.*)", out)[1].split()) > 1
    assert pd.read_csv("outputs/results.csv").status.tolist() == ["ok"] * 1002
