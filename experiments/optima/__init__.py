"""The dynamic programme on small awkward instances, against an independent recursion."""
