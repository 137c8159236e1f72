"""Playing episodes, and charging their regret."""
