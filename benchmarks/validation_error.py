"""How well the model predicts each switch's reaction time, and the order of 20 placements."""

import argparse
from functools import partial

from benchmarks.running import start, watched

# For each controller: the cluster sizes, the largest δ and the least rank correlation.
_TARGETS = {"ryu": ((3, 5), 0.02, 0.98), "odl": ((3,), 0.05, 0.95)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("topologies", nargs="*", default=["highwinds", "abilene"])
    parser.add_argument("--controller", choices=_TARGETS, default="ryu")
    parser.add_argument("-c", type=int, help="only this cluster size")
    parser.add_argument("--repeats", default="2")
    options = parser.parse_args()
    sizes, most_error, least_correlation = _TARGETS[options.controller]
    common = ["--controller", options.controller, "--repeats", options.repeats]
    common += ["--placements", "20", "--pair", "none"]
    for topology in options.topologies:
        for size in [options.c] if options.c else sizes:
            run, _, _ = watched(partial(start, "validate", topology, "-c", str(size), *common))
            error, correlation = run["model_error"], run["rank_correlation"]
            print(
                f"{topology}, C = {size}: {run['verdict']}, t_c {run['tc_ms']:.2f} ms, "
                f"mean reaction {run['measured_ms']:.1f} ms, "
                f"δ {error:.2%} ({'met' if error <= most_error else 'MISSED'}), rank correlation "
                f"{correlation:.3f} ({'met' if correlation >= least_correlation else 'MISSED'})"
            )


if __name__ == "__main__":
    main()
