"""What all static methods share: their request, its constraints, and the best answer so far."""
