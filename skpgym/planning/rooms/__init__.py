"""Several knapsacks in a planner's terms: loading them, `assign`, `pack`, and their results."""
