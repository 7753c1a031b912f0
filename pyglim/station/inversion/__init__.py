"""A profile of Vs under one station, by trans-dimensional Bayesian inversion."""
