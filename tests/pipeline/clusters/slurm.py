"""A real SLURM of one node, on loopback, in a scratch folder."""

import os
import shutil
import socket
import subprocess
import tempfile
from contextlib import ExitStack, contextmanager
from pathlib import Path

from tests.pipeline.support import ENVIRONMENT, free_port, wait_until

PATH = os.pathsep.join([os.environ.get("PATH", ""), "/usr/sbin"])
PROGRAMS = ("munged", "slurmctld", "slurmd", "sbatch", "scancel", "squeue", "sinfo")
IS_AVAILABLE = all(shutil.which(name, path=PATH) for name in PROGRAMS) and os.geteuid() == 0

_CONFIGURATION = """\
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
SlurmUser=root
AuthInfo=socket={folder}/munge.socket
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_Core
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
KillWait=2
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
SlurmctldLogFile={folder}/slurmctld.log
SlurmdLogFile={folder}/slurmd.log
NodeName={host} NodeAddr=127.0.0.1 CPUs=2 RealMemory=8000
PartitionName=main Nodes={host} Default=YES State=UP
"""


class Slurm:
    def __init__(self, folder):
        self.environment = ENVIRONMENT | {"SLURM_CONF": f"{folder}/slurm.conf", "PATH": PATH}

    def call(self, *command):
        done = subprocess.run(command, env=self.environment, capture_output=True, text=True)
        return done.stdout.split()

    def jobs(self, states="PENDING,RUNNING"):
        return self.call("squeue", "--noheader", "--format=%A", f"--states={states}")


@contextmanager
def one_node():
    with ExitStack() as stack:
        # A short path, since it holds sockets.
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="slurm-")))
        folder.chmod(0o755)
        for name in ("state", "spool"):
            (folder / name).mkdir()
        (folder / "munge.key").write_bytes(os.urandom(128))
        (folder / "munge.key").chmod(0o600)
        host, ports = socket.gethostname().partition(".")[0], (free_port(), free_port())
        (folder / "slurm.conf").write_text(
            _CONFIGURATION.format(host=host, ports=ports, folder=folder)
        )
        slurm = Slurm(folder)

        def daemon(*command):
            quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
            process = subprocess.Popen(command, env=slurm.environment, cwd=folder, **quiet)
            stack.callback(process.wait)
            stack.callback(process.terminate)
            return process

        files = [f"--{name}-file={folder}/munge.{name}" for name in ("key", "pid", "log", "seed")]
        munge = daemon("munged", "--foreground", f"--socket={folder}/munge.socket", *files)
        wait_until((folder / "munge.socket").exists, munge)
        daemon("slurmctld", "-D")
        node = daemon("slurmd", "-D")
        wait_until(lambda: slurm.call("sinfo", "--noheader", "--format=%t") == ["idle"], node)
        try:
            yield slurm
        finally:
            slurm.call("scancel", "--partition=main")
            wait_until(lambda: not slurm.jobs("PENDING,RUNNING,COMPLETING"))
