"""The static problem: all items are chosen before any weight is seen."""
