"""Runs a command as a user without sudo, on a server whose /dev/net/tun has a given mode.

Arguments: the user id, the mode in octal, the folder to work in, and the command. It needs root,
and a mount namespace of its own, which is where it changes things.
"""

import os
import stat
import subprocess
import sys
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[2]


def as_student(user, folder, command, tun_mode=0o666, is_root=False):
    sudo = [] if is_root or os.geteuid() == 0 else ["sudo"]
    arguments = [user, f"{tun_mode:o}", folder, *command]
    return [*sudo, "unshare", "--mount", sys.executable, "-B", __file__, *map(str, arguments)]


def _mount(*arguments, **options):
    subprocess.run(["mount", *map(str, arguments)], check=True, **options)


def _open_the_way(folders):
    """A home directory is closed to others, and so is pytest's."""
    handles = {folder: os.open(folder, os.O_RDONLY) for folder in folders}
    for folder, handle in handles.items():
        for parent in reversed(folder.parents):
            if parent.exists() and not parent.stat().st_mode & stat.S_IXOTH:
                _mount("-t", "tmpfs", "-o", "mode=755", "tmpfs", parent)
        folder.mkdir(parents=True, exist_ok=True)
        _mount("--no-canonicalize", "--bind", f"/proc/self/fd/{handle}", folder, pass_fds=[handle])


def _main(user, tun_mode, folder, *command):
    os.umask(0o022)
    device = Path("/dev/net/tun").stat().st_rdev
    _mount("-t", "tmpfs", "-o", "mode=755", "tmpfs", "/dev/net")
    os.mknod("/dev/net/tun", stat.S_IFCHR, device)
    Path("/dev/net/tun").chmod(int(tun_mode, 8))
    Path(folder).chmod(0o777)
    _open_the_way([CHECKOUT, Path(folder)])
    # A student's PATH has no sudo to fall back on.
    for sudo in filter(Path.exists, [Path("/usr/bin/sudo")]):
        _mount("--bind", "/dev/null", sudo)
    os.chdir(folder)
    os.setgroups([])
    os.setgid(int(user))
    os.setuid(int(user))
    environment = {"PATH": "/usr/bin:/bin", "HOME": folder, "LANG": "C.UTF-8"}
    os.execve(command[0], command, environment | {"PYTHONDONTWRITEBYTECODE": "1"})


if __name__ == "__main__":
    _main(*sys.argv[1:])
