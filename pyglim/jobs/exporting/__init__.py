"""Raw records and receiver functions, for other programs."""
