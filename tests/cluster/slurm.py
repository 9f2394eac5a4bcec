"""Prove the SLURM profile on a real one-node cluster on loopback: `python tests/cluster/slurm.py`, as root.

Needs Debian's slurmctld, slurmd, slurm-client and munge. It runs small studies through the profile, cancels one job,
and compares the tables with those of a local run.
"""

import ipaddress
import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import psutil

from nestmap.resources import PROJECT

# Clients that Snakemake starts find the cluster only through this file.
SLURM_CONF = Path("/etc/slurm/slurm.conf")
MARK = "# Written by nestmap's tests/cluster/slurm.py"
PROGRAMS = ("munged", "slurmctld", "slurmd", "sbatch", "squeue", "scancel", "sinfo", "srun")
CONFIG = """
multiscale: {replicates: 2, scenarios: {georgia-gamma: {models: [aggregated]}}}
detection: {replicates: 4}
batch_size: 2
studies:
  mine:
    replicates: 2
    scenarios:
      ridge: {dataset: grid-4, generator: "mine.py:ridge", parameters: {height: 2}}
    methods:
      leroux: {numpyro: "mine.py:leroux"}
      gam: {command: "Rscript gam.R", requires: [Rscript]}
"""
TABLES = ["results/tables/multiscale/georgia-gamma.csv", "results/tables/detection/landscape-2.csv"]
TABLES += ["results/studies/mine/replicates.csv"]
DOWNLOAD = "results/sources/lung_incidence.json"
SNAKEMAKE = [sys.executable, "-m", "snakemake", *TABLES, DOWNLOAD, "--snakefile", str(PROJECT / "Snakefile")]
SNAKEMAKE += ["--configfile", "study.yaml"]
THROUGH_SLURM = ["--profile", str(PROJECT / "workflow" / "profiles" / "slurm"), "--slurm-no-account"]
THROUGH_SLURM += ["--slurm-status-command", "squeue", "--slurm-init-seconds-before-status-checks", "2"]
THROUGH_SLURM += ["--seconds-between-status-checks", "2"]


def output_of(*command):
    return subprocess.run(command, capture_output=True, text=True).stdout.strip()


def wait_for(what, found, seconds=120):
    deadline = time.monotonic() + seconds
    while not (result := found()):
        if time.monotonic() > deadline:
            sys.exit(f"Gave up waiting for {what}.")
        time.sleep(0.5)
    return result


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def slurm_conf(folder, host):
    return f"""{MARK}
ClusterName=nestmap
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={free_port()}
SlurmdPort={free_port()}
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
AuthInfo=socket={folder}/munge.socket
SlurmUser=root
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SlurmdParameters=config_overrides
MinJobAge=86400
NodeName={host} NodeAddr=127.0.0.1 CPUs=2 RealMemory=8000
PartitionName=main Nodes={host} Default=YES State=UP
"""


@contextmanager
def started(command, log, **options):
    with log.open("w") as file, subprocess.Popen(command, stdout=file, stderr=file, **options) as process:
        try:
            yield process
        finally:
            process.terminate()
            try:
                process.wait(20)
            except subprocess.TimeoutExpired:
                process.kill()


def cancel_remaining_jobs():
    if jobs := output_of("squeue", "--noheader", "--format=%i").split():
        output_of("scancel", *jobs)
        wait_for("the queue to empty", lambda: not output_of("squeue", "--noheader"))


def check_machine(host):
    if absent := [program for program in PROGRAMS if not shutil.which(program)]:
        sys.exit(f"{', '.join(absent)} not found: apt-get install slurmctld slurmd slurm-client munge")
    if SLURM_CONF.exists() and not SLURM_CONF.read_text().startswith(MARK):
        sys.exit(f"{SLURM_CONF} belongs to another cluster. Run this on a machine without one.")
    if any(name.startswith("SLURM_") for name in os.environ):
        sys.exit("A SLURM_ variable points at another cluster. Run this on a machine without one.")
    if os.geteuid():
        sys.exit(f"Run this as root, which may write {SLURM_CONF}.")
    if not ipaddress.ip_address(socket.gethostbyname(host)).is_loopback:
        sys.exit(f"SLURM listens on the address of {host}, which is not loopback. Map it to 127.0.0.1 in /etc/hosts.")


@contextmanager
def cluster(folder, host):
    with ExitStack() as stack:
        key = folder / "munge.key"
        key.touch(0o600)
        key.write_bytes(os.urandom(128))
        munge = [f"--{name}-file={folder}/munge.{name}" for name in ("key", "pid", "seed")]
        munge += ["--foreground", f"--socket={folder}/munge.socket"]
        stack.enter_context(started(["munged", *munge], folder / "munged.log"))
        wait_for("munged", (folder / "munge.socket").exists, 20)
        SLURM_CONF.parent.mkdir(exist_ok=True)
        SLURM_CONF.write_text(slurm_conf(folder, host))
        stack.callback(SLURM_CONF.unlink)
        daemons = [stack.enter_context(started([name, "-D"], folder / f"{name}.log")) for name in PROGRAMS[1:3]]
        wait_for("an idle node", lambda: output_of("sinfo", "--noheader", "--format=%T") == "idle", 40)
        stack.callback(cancel_remaining_jobs)
        sockets = [entry for daemon in daemons for entry in psutil.Process(daemon.pid).net_connections()]
        assert sockets and all(ipaddress.ip_address(entry.laddr.ip).is_loopback for entry in sockets), sockets
        yield


def jobs(states="all"):
    """Each job's id, state, cores, memory, time limit, and a comment that has its rule and wildcards."""
    listed = output_of("squeue", "--noheader", f"--states={states}", "--sort=i", "--format=%i %T %C %m %l %k")
    return [line.split(maxsplit=5) for line in listed.splitlines()]


def run_with_one_job_cancelled(folder):
    with started(SNAKEMAKE + THROUGH_SLURM, folder / "snakemake.log", cwd=folder) as snakemake:

        def running_fit():
            assert snakemake.poll() is None, f"Snakemake ended early; see {folder}/snakemake.log"
            return [job for job in jobs("running") if "fit_batch" in job[5]]

        victim = wait_for("a fit to start", running_fit, 300)[0]
        output_of("scancel", victim[0])
        assert snakemake.wait(900) == 0, f"The run failed; see {folder}/snakemake.log"
    return victim[5]


def check_jobs(cancelled):
    submitted = jobs()
    print(*map(" ".join, submitted), sep="\n")
    first, second = (job for job in submitted if job[5] == cancelled)
    assert (first[1], second[1]) == ("CANCELLED", "COMPLETED")
    for column in (3, 4):
        assert first[column] != second[column], "A retry must ask for more memory and time."
    assert int(second[3].removesuffix("M")) == 2 * int(first[3].removesuffix("M"))
    assert all(job[2] == "1" for job in submitted)
    assert not any("download" in job[5] for job in submitted), "Downloads must stay on the submit host."


def main():
    host = socket.gethostname().split(".")[0]
    check_machine(host)
    os.environ["NESTMAP_OFFLINE"] = "1"
    folder = Path(tempfile.mkdtemp(prefix="nestmap-slurm-"))
    # munged insists that everyone can reach its socket.
    folder.chmod(0o755)
    print(f"Working in {folder}, which is kept if a check fails.", flush=True)
    local, remote = folder / "local", folder / "cluster"
    for run in (local, remote):
        shutil.copytree(PROJECT / "examples" / "own-study", run)
        (run / "study.yaml").write_text(CONFIG)
    with cluster(folder, host):
        check_jobs(run_with_one_job_cancelled(remote))
    assert (remote / DOWNLOAD).exists()
    subprocess.run([*SNAKEMAKE, "--cores", "1", "--quiet", "rules", "progress"], cwd=local, check=True)
    for table in TABLES:
        assert (remote / table).read_bytes() == (local / table).read_bytes(), f"{table} differs."
    shutil.rmtree(folder)
    print("The cancelled job was retried with more memory and time, and the tables equal those of a local run.")


if __name__ == "__main__":
    main()
