"""The benchmarks behind `coopath bench`."""
