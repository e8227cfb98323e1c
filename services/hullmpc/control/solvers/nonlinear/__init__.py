"""Nonlinear agents: models written as Python functions, solved with CasADi and IPOPT."""
