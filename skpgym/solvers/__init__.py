"""Static methods and the dynamic programme."""
