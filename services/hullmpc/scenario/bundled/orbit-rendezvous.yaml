# Three satellites of 4 kg meet in low orbit, on thrusts of 5 mN.
# Units are meters, seconds and newtons. These are the Clohessy-Wiltshire equations in the plane of
# a circular orbit with the mean motion n = 0.00113 rad/s, so A holds 3n² and 2n.
# Zero thrust cannot hold a radial offset, so the horizon that `auto` finds is no guarantee.
name: orbit-rendezvous
dt: 60
defaults:
  model:
    A: [[0, 0, 1, 0], [0, 0, 0, 1], [3.8307e-6, 0, 0, 0.00226], [0, 0, -0.00226, 0]]
    B: [[0, 0], [0, 0], [0.25, 0], [0, 0.25]]
    C: [[1, 0, 0, 0], [0, 1, 0, 0]]
    continuous: true
    states: [radial, along_track, radial_speed, along_track_speed]
    inputs: [radial_thrust, along_track_thrust]
  input_norm: box
  input_limit: 0.005
  R: 1.0e+10
agents:
  - {position: [50, 400]}
  - {position: [-30, -300]}
  - {position: [10, 100]}
graph: path
stop: {diameter: 0.01, steps: 100}
