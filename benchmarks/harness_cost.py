"""The time and memory that a default TPC run spends on anything but its trials."""

import time
from pathlib import Path

from benchmarks.running import directory_of, result_of, start_run

_IN_USE = ("AnonPages", "Mapped", "Shmem", "SUnreclaim", "PageTables", "KernelStack", "Percpu")


def used_mb() -> float:
    """The whole machine's, so that the kernel's share of a lab counts too."""
    rows = (line.split() for line in Path("/proc/meminfo").read_text().splitlines())
    return sum(int(row[1]) for row in rows if row[0].rstrip(":") in _IN_USE) / 1024


def main() -> None:
    idle_mb = peak_mb = used_mb()
    started = time.monotonic()
    run = start_run("TPC")
    while run.poll() is None:
        peak_mb = max(peak_mb, used_mb())
        time.sleep(0.2)
    wall_s = time.monotonic() - started
    result = result_of(directory_of(run))
    trials_s = sum(trial.timing.setup_ms or 0 for trial in result.measurements.trials) / 1000
    print(f"Whole run: {wall_s:.1f} s, of which flow setups: {trials_s:.1f} s")
    print(f"The harness's share: {1 - trials_s / wall_s:.1%} (target: at most 20%)")
    print(f"Peak memory: {peak_mb - idle_mb:.0f} MB (target: under 2048)")


if __name__ == "__main__":
    main()
