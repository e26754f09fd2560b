"""What limits this process's memory: the machine, a container, a scheduler and `ulimit`."""

import os
import re
import resource
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

_PROCESS = Path("/proc/self")


def limits() -> dict[str, int]:
    """The limits in bytes, by name. Processes on one machine share a limit of the same name."""
    physical = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    return dict([("machine", physical), *_control_groups(), *_slurm(), *_ulimits()])


def available() -> float:
    """The bytes of the machine that other programs leave to this one; infinite if not known."""
    free = re.search(r"MemAvailable:\s*(\d+) kB", _text(_PROCESS.parent / "meminfo"))
    own = re.search(r"VmRSS:\s*(\d+) kB", _text(_PROCESS / "status"))
    return 1024 * (int(free[1]) + int(own[1])) if free and own else float("inf")


def _control_groups() -> Iterator[tuple[str, int]]:
    """The limits of this process's cgroup and its ancestors, as containers and schedulers set."""
    for version, folder in _cgroup_folders():
        if version == 2:
            found = re.match(r"(\d+)", _text(folder / "memory.max"))  # or else "max"
        else:
            found = re.match(r"(\d+)", _text(folder / "memory.limit_in_bytes"))
            # This covers the ancestors that a container cannot see.
            stat = _text(folder / "memory.stat")
            found = re.search(r"^hierarchical_memory_limit (\d+)", stat, re.MULTILINE) or found
        if found:
            yield str(folder), int(found[1])


def _cgroup_folders() -> Iterator[tuple[int, Path]]:
    """This process's memory cgroup and its ancestors, each with its version of cgroups."""
    groups = {}
    for line in _text(_PROCESS / "cgroup").splitlines():
        _, controllers, path = line.split(":", 2)
        if not controllers or "memory" in controllers.split(","):
            groups[1 if controllers else 2] = PurePosixPath(path)
    mounts = re.findall(
        r"^\S+ \S+ \S+ (\S+) (\S+) .*- cgroup(2?) \S+ (\S+)$",
        _text(_PROCESS / "mountinfo"),
        re.MULTILINE,
    )
    for root, mount_point, is_v2, options in mounts:
        version = 2 if is_v2 else 1
        if version in groups and (is_v2 or "memory" in options.split(",")):
            # A container may mount its own group alone, as the root.
            group, root = groups[version], _unescaped(root)
            below = group.relative_to(root) if group.is_relative_to(root) else PurePosixPath()
            for part in (below, *below.parents):
                yield version, Path(_unescaped(mount_point), part)


def _slurm() -> Iterator[tuple[str, int]]:
    """The job's share of this node, which Slurm may enforce with no cgroup. 0 means all of it."""

    def number(name: str) -> int:
        return int(value) if (value := os.environ.get(f"SLURM_{name}", "")).isdecimal() else 0

    if megabytes := number("MEM_PER_NODE") or number("MEM_PER_CPU") * number("CPUS_ON_NODE"):
        yield "slurm", megabytes * 2**20


def _ulimits() -> Iterator[tuple[str, int]]:
    """The limits of `ulimit -v` and `ulimit -d`, which apply to each process separately."""
    if (data := resource.getrlimit(resource.RLIMIT_DATA)[0]) != resource.RLIM_INFINITY:
        yield f"data of {os.getpid()}", data
    if (addresses := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
        # Libraries and thread stacks take addresses far beyond the memory that they use.
        mapped, resident = map(int, _text(_PROCESS / "statm").split()[:2] or (0, 0))
        unused = (mapped - resident) * os.sysconf("SC_PAGE_SIZE")
        yield f"addresses of {os.getpid()}", max(addresses - unused, 0)


def _unescaped(path: str) -> str:
    return re.sub(r"\\([0-7]{3})", lambda octal: chr(int(octal[1], 8)), path)


def _text(path: Path) -> str:
    """A file's text; empty if it cannot be read, as on macOS, which has no /proc."""
    try:
        return os.fsdecode(path.read_bytes())
    except OSError:
        return ""
