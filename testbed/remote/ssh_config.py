"""What the user's OpenSSH configuration says about a host."""

import getpass
import glob
import re
import shlex
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import paramiko

from topologies.errors import InputError

_SYSTEM = Path("/etc/ssh")
_DEEPEST_INCLUDE = 16
_DEFAULT_KEYS = ["~/.ssh/id_ed25519", "~/.ssh/id_ecdsa", "~/.ssh/id_rsa"]
_DEFAULT_KNOWN = {
    "userknownhostsfile": "~/.ssh/known_hosts ~/.ssh/known_hosts2",
    "globalknownhostsfile": f"{_SYSTEM}/ssh_known_hosts",
}
_TARGET = re.compile(r"(?:(.+)@)?(?:\[(.+)\]|([^:]+))(?::([0-9]+))?")


@dataclass(frozen=True)
class Destination:
    """`target` is as it was written: an alias or a name, perhaps as user@name:port."""

    target: str
    hostname: str
    port: int
    user: str
    key_files: list[Path]
    only_key_files: bool
    known_hosts: list[Path]
    # The name under which its key is known.
    known_as: str
    jumps: list[str]
    proxy_command: str | None
    deadline_s: int

    @property
    def ssh_command(self) -> str:
        """What reaches it by hand."""
        has_port = re.search(r":[0-9]+$", self.target)
        return f"ssh {shlex.quote(f'ssh://{self.target}' if has_port else self.target)}"


def _lines(path: Path, folder: Path, depth: int = 0) -> Iterator[str]:
    """A file's lines, with those that it includes. paramiko knows no Include."""
    if depth > _DEEPEST_INCLUDE:
        raise ValueError(f"{path} includes itself")
    section = "Host *"
    for line in path.read_text("utf-8-sig", "replace").splitlines() if path.is_file() else ():
        keyword, *rest = re.split(r"\s*=\s*|\s+", line.strip(), maxsplit=1)
        if keyword.lower() == "include":
            for pattern in shlex.split("".join(rest), comments=True):
                for name in sorted(glob.glob(str(folder / Path(pattern).expanduser()))):  # noqa: PTH207
                    yield from _lines(Path(name), folder, depth + 1)
                    yield section
        else:
            section = line if keyword.lower() in ("host", "match") else section
            yield line if keyword.lower().endswith("command") else re.sub(r"\s+#.*", "", line)


def _paths(value: str) -> list[Path]:
    # paramiko takes the quotes off a value that is one path with spaces.
    is_one = Path(value).expanduser().exists()
    return [Path(name).expanduser() for name in ([value] if is_one else shlex.split(value))]


def look_up(target: str) -> Destination:
    try:
        own, local_user = Path.home() / ".ssh", getpass.getuser()
    except (KeyError, OSError, RuntimeError):
        raise InputError("Your account has no name or no home. Set USER and HOME.") from None
    try:
        if not (parts := _TARGET.fullmatch(target.removeprefix("ssh://"))):
            raise ValueError(f"{target!r} is not a host")
        # The first value of a key wins, so the target's own come first.
        lines = [
            f"{key} {value}" for key, value in (("User", parts[1]), ("Port", parts[4])) if value
        ]
        lines += [*_lines(own / "config", own), "Host *", *_lines(_SYSTEM / "ssh_config", _SYSTEM)]
        found = paramiko.SSHConfig.from_text("\n".join(lines)).lookup(parts[2] or parts[3])
        hostname, port = found["hostname"], int(found.get("port", 22))
        if not 0 < port < 65536:
            raise ValueError(f"{port} is not a port")
        jumps = found.get("proxyjump", "none")
        return Destination(
            target=target,
            hostname=hostname,
            port=port,
            user=found.get("user") or local_user,
            key_files=[Path(f).expanduser() for f in found.get("identityfile", _DEFAULT_KEYS)],
            only_key_files=found.get("identitiesonly", "no").lower() == "yes",
            known_hosts=[
                path
                for key, default in _DEFAULT_KNOWN.items()
                for path in _paths(found.get(key, default).replace("%d", str(Path.home())))
            ],
            known_as=found.get("hostkeyalias")
            or (hostname if port == 22 else f"[{hostname}]:{port}").lower(),
            jumps=[] if jumps.lower() == "none" else jumps.split(","),
            proxy_command=found.get("proxycommand"),
            deadline_s=int(found.get("connecttimeout", "15").removesuffix("s")) or 15,
        )
    except (OSError, ValueError, RuntimeError, paramiko.SSHException) as error:
        raise InputError(
            f"The SSH configuration cannot be read ({error}). Correct {own / 'config'}."
        ) from None
