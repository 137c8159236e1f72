"""Normal scores whose past matters as one number, and recursions along them."""
