"""`Database`, and the public functions on datasets and Streams."""
