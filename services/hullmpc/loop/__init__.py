"""The outer loop, the in-process fleet and a user's plant."""
