"""A dipping Moho: its signs in the RFs, and the search for its dip with H and κ."""
