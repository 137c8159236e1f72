"""The reference table of docs/benchmark.md, and the checks that each task tests what it claims."""
