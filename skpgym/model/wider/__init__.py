"""The wider sequential problems: several knapsacks, random arrivals and free order."""
