"""The figures of docs/promises.md: whether plans from real logs keep their word."""
