"""The two earlier methods that the paper compares itself with."""
