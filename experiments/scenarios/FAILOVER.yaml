format: 1
name: FAILOVER
description: The leader is killed under a steady stream of new flows.

topology: ring:6:10ms

# Each member's name and switch. A switch's master is the nearest member, and the next nearest
# stands by.
members: {A: s1, B: s2, C: s4}
leader: A

# New flows go from the first switch's host to the second's.
flows: [s6, s3]
rate: 5
duration: 45 s

# A member is its name, `the leader`, or `the master of switch S`.
faults:
  - at: 5 s
    kill: the leader

tolerance: 5%
