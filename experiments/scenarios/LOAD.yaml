format: 1
name: LOAD
description: New flows at rising rates, until queues form that the model does not have.

topology: linear:3:10ms
members: {A: s1, B: s2, C: s3}
leader: B

flows: [s1, s3]
# New flows a second. They are sent on time whether or not the earlier ones have been answered.
rates: [10, 20, 40, 80, 160, 320]
duration: 4 s

tolerance: 5%
