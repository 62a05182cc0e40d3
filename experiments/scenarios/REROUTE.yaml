format: 1
name: REROUTE
description: A link under a standing flow is cut, and comes back.

topology: ring:6:10ms
members: {A: s1, B: s2, C: s4}
leader: A

flows: [s6, s3]
rate: 5
duration: 18 s

# Control traffic takes the shortest paths that are left, so reaction times change too.
faults:
  - at: 4 s
    cut: [s1, s2]
  - at: 12 s
    restore: [s1, s2]

tolerance: 5%
