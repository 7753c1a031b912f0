"""Records from FDSN data centres."""
