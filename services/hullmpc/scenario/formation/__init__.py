"""The key ``formation``: its places, and which agent takes which."""
