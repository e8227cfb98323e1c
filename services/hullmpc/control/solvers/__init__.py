"""What the kernel cannot answer: Clarabel, the cvxpy reference, and CasADi for nonlinear models."""
