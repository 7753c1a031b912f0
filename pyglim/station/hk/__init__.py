"""Crustal thickness and Vp/Vs."""
