format: 1
name: PARTITION
description: No member can reach another, and then all can. Try it with --ownership mdo too.

topology: ring:6:10ms
members: {A: s1, B: s2, C: s4}
leader: A

# With sdo, nothing can be set up without a majority. With mdo, flows go on.
ownership: sdo

flows: [s6, s3]
rate: 5
duration: 35 s

faults:
  # Switches that are on no side still reach every member.
  - at: 5 s
    partition: [[A], [B], [C]]
  - at: 13 s
    heal: true

tolerance: 5%
