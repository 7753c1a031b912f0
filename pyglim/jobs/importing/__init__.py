"""The user's own records and receiver functions."""
