"""Keeping the files and the index sound."""
