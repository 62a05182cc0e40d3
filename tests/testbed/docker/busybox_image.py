import subprocess
import tarfile

from testbed import tools


def write_busybox_image(path):
    """The smallest root file system that a container of the lab's can run."""
    busybox = tools.find("busybox")
    libraries = subprocess.run(["ldd", busybox], capture_output=True, text=True, check=False).stdout
    with tarfile.open(path, "w", dereference=True) as image:
        for name in ("bin/busybox", "bin/sh", "bin/setsid"):
            image.add(busybox, name)
        for library in (word for word in libraries.split() if word.startswith("/")):
            image.add(library)
    return path
