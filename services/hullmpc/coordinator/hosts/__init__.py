"""The coordinator's side of a run on hosts, which hold many agents each. All is array work."""
