# Four drones cross to the opposite places of a circle, and keep clear of each other on the way.
# Units are meters and seconds. Straight paths would meet in the middle. The separation is larger
# in height, because of the downwash. With `assign: true` each drone would take the nearest place.
name: formation-change
dt: 0.2
defaults:
  model: point_mass
  input_norm: box
  input_limit: [2, 2, 1]
  speed_limit: 1.5
agents:
  - {position: [-2, 0, 1]}
  - {position: [0, -2, 1]}
  - {position: [2, 0, 1]}
  - {position: [0, 2, 1]}
separation: [0.4, 0.4, 0.8]
formation: {circle: 1.5, at: [0, 0, 1.5], assign: false}
stop: {diameter: 0.001}
