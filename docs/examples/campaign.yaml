format: 1
name: first-campaign
description: Two of the paper's scenarios, and two placements on Abilene under both ownerships.

scenarios: [TPC, TPF]
topologies: [abilene]
placements:
  - best SDO
  - {name: coasts, at: [New York, Kansas City, Sunnyvale], leader: Sunnyvale}

controllers: [ryu]
ownership: [sdo, mdo]
exclude:
  - {placement: best SDO, ownership: mdo}

switches: [3, 6]
repeats: 3
