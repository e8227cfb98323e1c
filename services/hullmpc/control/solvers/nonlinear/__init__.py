"""Nonlinear agents: models written as Python functions, differentiated by CasADi."""
