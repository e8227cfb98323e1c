# Four oscillators fall into step: they agree on both position and velocity.
# Zero input cannot hold such an output, so the horizon must be a number.
name: oscillators
defaults:
  model:
    A: [[0.98768834, 0.04979464], [-0.49145337, 0.98768834]]
    B: [[0.00124743], [0.04979464]]
    C: [[1, 0], [0, 1]]
  input_limit: 5
agents:
  - {state: [1, 0]}
  - {state: [0, 2]}
  - {state: [-0.5, 1]}
  - {state: [0.3, -2]}
graph: ring
horizon: 40
