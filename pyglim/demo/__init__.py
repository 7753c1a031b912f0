"""A made-up array, the loopback servers that offer it, and `pyglim demo`."""
