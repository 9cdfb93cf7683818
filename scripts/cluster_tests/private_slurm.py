"""A private Slurm of two nodes on this machine, for scripts/slurm-test."""

import ipaddress
import os
import shutil
import socket
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path

PATIENCE = 300
PACKAGES = {
    "slurmctld": "slurmctld",
    "slurmd": "slurmd",
    "sbatch": "slurm-client",
    "munged": "munge",
    "ip": "iproute2",
}
"""The Debian package of each program."""
LOOPBACK_MPI = {
    "UCX_TLS": "self,sm",
    "UCX_NET_DEVICES": "lo",
    "FI_PROVIDER": "tcp",
    "FI_TCP_IFACE": "lo",
    "OMPI_MCA_pml": "ob1",
    "OMPI_MCA_btl": "self,tcp",
    "OMPI_MCA_btl_tcp_if_include": "lo",
}
CONFIGURATION = """\
ClusterName=private
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmUser=root
AuthType=auth/munge
AuthInfo=socket={folder}/munge.socket,cred_expire=5
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool-%n
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd-%n.pid
TmpFS={folder}/tmp-%n
MailProg=/bin/true
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
SchedulerType=sched/builtin
SchedulerParameters=sched_interval=1,batch_sched_delay=0,sched_min_interval=0
KillWait=10
ReturnToService=2
NodeName=node1 NodeHostname={host} NodeAddr=127.0.0.1 Port={ports[1]} CPUs=1
NodeName=node2 NodeHostname={host} NodeAddr=127.0.0.1 Port={ports[2]} CPUs=1
PartitionName=all Nodes=node1,node2 Default=YES State=UP
"""


def call(*command: str | Path, env: dict[str, str] | None = None) -> str:
    """A command's output. Its failure is an error."""
    try:
        done = subprocess.run(
            command, capture_output=True, text=True, timeout=PATIENCE, env=os.environ | (env or {})
        )
    except subprocess.TimeoutExpired as error:
        raise RuntimeError(error) from None
    if done.returncode:
        raise RuntimeError(f"{command[0]} ended with status {done.returncode}: {done.stderr}")
    return done.stdout


def wait_until(condition: Callable[[], object], what: str, seconds: float = PATIENCE) -> None:
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            raise RuntimeError(f"gave up waiting for {what}")
        time.sleep(0.1)


def install_packages() -> None:
    os.environ["PATH"] += os.pathsep + "/usr/sbin"
    if missing := [package for program, package in PACKAGES.items() if not shutil.which(program)]:
        if not shutil.which("apt-get"):
            sys.exit(f"slurm-test: install {', '.join(missing)} first")
        env = os.environ | {"DEBIAN_FRONTEND": "noninteractive"}
        subprocess.run(["apt-get", "update"], check=True)
        subprocess.run(["apt-get", "install", "-y", "--no-install-recommends", *missing], check=True, env=env)


def keep_to_loopback() -> None:
    """Slurm listens on the address of the host's name, so that must be a loopback one."""
    unshare = ["unshare", "--net", "--uts"]
    if os.environ.pop("SLURM_TEST_PARENT_NETWORK", None) not in (None, _network()):
        socket.sethostname("localhost")
        call("ip", "link", "set", "lo", "up")
        call("ip", "address", "add", "127.0.0.2/8", "dev", "lo")  # else glibc believes that there is no IPv4
    elif shutil.which("unshare") and subprocess.run([*unshare, "true"], capture_output=True).returncode == 0:
        os.environ["SLURM_TEST_PARENT_NETWORK"] = _network()
        os.execvp("unshare", [*unshare, sys.executable, *sys.argv])
    elif not ipaddress.ip_address(socket.gethostbyname(socket.gethostname())).is_loopback:
        sys.exit(
            "slurm-test: this host's name is not a loopback address, and a private network is not allowed; "
            "start the container with --network=none --hostname=localhost"
        )


def _network() -> str:
    return os.readlink("/proc/self/ns/net")


def _free_ports(count: int) -> list[int]:
    with ExitStack() as stack:
        servers = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)]
        return [server.getsockname()[1] for server in servers]


class Cluster:
    """While it is entered, Slurm's commands in this process's environment reach this cluster and no other."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._daemons: list[subprocess.Popen[bytes]] = []

    def _start(self, name: str, *command: str) -> None:
        with (self.folder / f"{name}.log").open("w") as log:
            daemon = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, start_new_session=True
            )
        self._daemons.append(daemon)

    def _configure(self) -> None:
        self.folder.chmod(0o755)
        (self.folder / "munge.key").touch(0o600)
        (self.folder / "munge.key").write_bytes(os.urandom(128))
        host = socket.gethostname().partition(".")[0]
        text = CONFIGURATION.format(folder=self.folder, host=host, ports=_free_ports(3))
        (self.folder / "slurm.conf").write_text(text)
        inherited = (
            "SLURM",
            "SBATCH_",
            "SQUEUE_",
            "SCANCEL_",
            "SINFO_",
            "MPI_GIBBS_MPIRUN",
            "MPI_GIBBS_SLURM",
        )
        for name in [name for name in os.environ if name.startswith(inherited)]:
            del os.environ[name]
        os.environ.update(LOOPBACK_MPI, SLURM_CONF=str(self.folder / "slurm.conf"))

    def _idle(self) -> bool:
        if any(daemon.poll() is not None for daemon in self._daemons):
            raise RuntimeError("a daemon has ended")
        return call("sinfo", "--noheader", "--Node", "--format=%T").split() == ["idle", "idle"]

    def __enter__(self) -> None:
        self._configure()
        files = {"socket": "socket", "key-file": "key", "pid-file": "pid", "seed-file": "seed"}
        try:
            paths = [f"--{option}={self.folder}/munge.{suffix}" for option, suffix in files.items()]
            self._start("munged", "munged", "--foreground", *paths)
            wait_until((self.folder / "munge.socket").exists, "munged", 30)
            self._start("slurmctld", "slurmctld", "-D")
            for node in ("node1", "node2"):
                (self.folder / f"tmp-{node}").mkdir()
                self._start(node, "slurmd", "-D", "-N", node)
            wait_until(self._idle, "the nodes", 60)
        except BaseException:
            self._stop_daemons()
            raise

    def __exit__(self, *_: object) -> None:
        try:
            with suppress(RuntimeError):
                call("scancel", "--partition=all")
                wait_until(lambda: not call("squeue", "--noheader"), "the last jobs", 30)
        finally:
            self._stop_daemons()

    def _stop_daemons(self) -> None:
        for daemon in reversed(self._daemons):
            daemon.terminate()
            try:
                daemon.wait(10)
            except subprocess.TimeoutExpired:
                daemon.kill()
                daemon.wait()
