"""Random questions, and their answers in exact fractions, sharing no code with the product."""

import itertools
import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, cached_property

import networkx as nx
from hypothesis import strategies as st

from topologies.topology import Link, Node, Topology

# Few values make ties. 0.1 + 0.2 is not 0.3 in floating point, and the last have no common unit.
DELAYS = [
    ["0", "1", "1", "2"],
    ["0", "0.1", "0.2", "0.3", "0.7"],
    ["0", "1.4142136", "2.7182818", "3.1415927", "0.5772157", "17.320508"],
]
TRIPS = ["0", "0.5", "1", "1", "2", "3.3"]


@dataclass(frozen=True)
class Question:
    links: tuple
    weights: tuple
    count: int
    required: tuple
    allowed: tuple
    cap: int | None

    @property
    def topology(self):
        nodes = (Node(str(n), f"n{n}", weight=weight) for n, weight in enumerate(self.weights))
        return Topology(
            "random", tuple(nodes), tuple(Link(a, b, float(d)) for a, b, d in self.links)
        )

    @property
    def options(self):
        return {"cap": self.cap, "allowed": self.allowed, "required": self.required}

    @cached_property
    def delay(self):
        graph = nx.empty_graph(len(self.weights))
        graph.add_weighted_edges_from((a, b, Fraction(d)) for a, b, d in self.links)
        return dict(nx.all_pairs_dijkstra_path_length(graph))

    def placements(self):
        free = sorted(set(self.allowed) - set(self.required))
        for chosen in itertools.combinations(free, self.count - len(self.required)):
            yield tuple(sorted((*self.required, *chosen)))

    def assign(self, sites, cost):
        """The lowest mean of a pair of costs, compared by the first and then the second."""
        pairs = [
            [tuple(weight * part for part in cost(switch, site)) for site in sites]
            for switch, weight in enumerate(self.weights)
        ]

        @cache
        def rest(switch, loads):
            if switch == len(pairs):
                return 0, 0
            outcomes = []
            for slot, (first, second) in enumerate(pairs[switch]):
                if loads[slot] < self.cap:
                    later = rest(switch + 1, (*loads[:slot], loads[slot] + 1, *loads[slot + 1 :]))
                    outcomes.append((first + later[0], second + later[1]))
            return min(outcomes)

        if self.cap is None:
            totals = map(sum, zip(*map(min, pairs), strict=True))
        else:
            totals = rest(0, (0,) * len(sites))
        return [Fraction(total) / sum(self.weights) for total in totals]

    def delays(self, sites):
        pairs = [self.delay[a][b] for a, b in itertools.combinations(sites, 2)]
        sw_ctr = self.assign(sites, lambda switch, site: (self.delay[switch][site], 0))[0]
        return sw_ctr, Fraction(sum(pairs)) / max(1, len(pairs))

    def frontier(self):
        frontier = []
        for sw_ctr, ctr_ctr in sorted(map(self.delays, self.placements())):
            if not frontier or ctr_ctr < frontier[-1][1]:
                frontier.append((sw_ctr, ctr_ctr))
        return frontier

    def sdo(self, sites, leader, trips, masters):
        a, b, c = map(Fraction, trips)
        delay, onward = self.delay, self.delay[leader]
        if masters == "best":
            mean = self.assign(sites, lambda n, m: (a * delay[n][m] + b * onward[m], 0))[0]
        else:
            near, on = self.assign(sites, lambda n, m: (delay[n][m], onward[m]))
            mean = a * near + b * on
        followers = sorted(onward[site] for site in sites if site != leader)
        return 2 * (mean + c * (followers[self.count // 2 - 1] if self.count > 1 else 0))

    def best_sdo(self, trips, masters):
        return min(
            self.sdo(sites, leader, trips, masters)
            for sites in self.placements()
            for leader in sites
        )


@st.composite
def questions(draw, most_nodes=9, least_free=0, limits=True):
    """`least_free` is how many sites, at least, are left to choose."""
    # Hypothesis favours small numbers, which here make trivial questions.
    random = draw(st.randoms(use_true_random=True))
    is_capped = limits and draw(st.booleans())
    most_nodes = min(most_nodes, 7) if is_capped else most_nodes
    size = random.choice([*range(least_free + 1, most_nodes), *[most_nodes] * 6])
    pairs = {(random.randrange(b), b) for b in range(1, size)}
    pairs |= {pair for pair in itertools.combinations(range(size), 2) if random.random() < 0.12}
    delays = draw(st.sampled_from(DELAYS))
    weights = [random.choice([0, 1, 1, 2, 7]) for _ in range(size - 1)] + [1]
    count = random.randint(max(1, least_free), min(size, 4 if is_capped else 6))
    required, allowed = [], range(size)
    if limits and draw(st.booleans()):
        allowed = random.sample(allowed, random.randint(max(count, size - 3), size))
        required = allowed[: random.randint(0, min(2, count - least_free))]
    return Question(
        links=tuple((a, b, random.choice(delays)) for a, b in sorted(pairs)),
        weights=tuple(weights if draw(st.booleans()) else [1] * size),
        count=count,
        required=tuple(required),
        allowed=tuple(allowed),
        cap=math.ceil(size / count) + random.randint(0, 1) if is_capped else None,
    )


trips = st.one_of(st.just(("1", "1", "1")), st.tuples(*[st.sampled_from(TRIPS)] * 3))
masters = st.sampled_from(["nearest", "best"])
