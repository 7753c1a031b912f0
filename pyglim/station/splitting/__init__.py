"""The splitting of the Moho's Ps by an anisotropic crust."""
