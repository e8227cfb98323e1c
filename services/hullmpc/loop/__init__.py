"""The outer loop, the in-process fleet and the plant."""
