"""The tests, and in `support` what they share with the benchmarks and the tools."""
