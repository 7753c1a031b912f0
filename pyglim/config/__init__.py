"""Frozen, validated settings."""

with_manual = True
"""Whether fields take their descriptions from the source, which is slow. It is read once, as `base` loads."""
