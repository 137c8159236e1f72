"""The paper's computational study, and its comparison in docs/paper.md: run `make paper`."""
