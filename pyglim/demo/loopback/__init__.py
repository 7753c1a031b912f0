"""An FDSN data centre on 127.0.0.1, with faults on demand. The demo, the tests and the benchmarks download from it."""
