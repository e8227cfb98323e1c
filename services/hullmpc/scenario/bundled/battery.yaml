# Five batteries even out their charge, with powers of thousands of watts and a state below 1.
# The state is the share of a full charge, and the input is the charging power in watts.
name: battery
defaults:
  model:
    A: [[1]]
    B: [[1.234567901234568e-06]]
    C: [[1]]
  input_limit: 5000
  state_min: 0.1
  state_max: 0.95
agents:
  - {position: [0.2]}
  - {position: [0.9]}
  - {position: [0.55]}
  - {position: [0.35]}
  - {position: [0.7]}
graph: ring
