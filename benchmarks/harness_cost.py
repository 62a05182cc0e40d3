"""The time and memory that a default TPC run spends on anything but its trials."""

from pathlib import Path

from benchmarks.running import result_of, start_run, watched


def main() -> None:
    summary, wall_s, peak_mb = watched(lambda: start_run("TPC"))
    result = result_of(Path(summary["directory"]))
    trials_s = sum(trial.timing.setup_ms or 0 for trial in result.measurements.trials) / 1000
    print(f"Whole run: {wall_s:.1f} s, of which flow setups: {trials_s:.1f} s")
    print(f"The harness's share: {1 - trials_s / wall_s:.1%} (target: at most 20%)")
    print(f"Peak memory: {peak_mb:.0f} MB (target: under 2048)")


if __name__ == "__main__":
    main()
