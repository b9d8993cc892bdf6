"""The benchmarks and the peers that they race."""
