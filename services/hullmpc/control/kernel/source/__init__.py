"""The kernel's source, in Cython's pure-Python mode.

These modules are never imported. The build compiles them together into ``kernel._compiled``, so
they share one namespace, and the C compiler can inline across them. Matrices are stored by rows.
"""
