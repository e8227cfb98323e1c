"""Keeping agents apart: the geometry of their paths, and the rounds that bend them."""
