"""Servers, files, references and trials that the tests and the benchmarks share."""
