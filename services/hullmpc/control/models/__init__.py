"""Agent dynamics: linear, integrators, nonlinear and unicycle, and their lookup by name."""
