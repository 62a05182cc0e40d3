from pathlib import Path


def is_running(argument):
    """Whether any process of this machine has exactly this argument."""
    for command_line in Path("/proc").glob("[0-9]*/cmdline"):
        try:
            if argument.encode() in command_line.read_bytes().split(b"\0"):
                return True
        except OSError:
            continue  # It has ended.
    return False
