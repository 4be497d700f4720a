"""Mocks for the remote end of an uplink: a scriptable broker, and cloud platforms built on it."""
