"""From past cases to the law of a list's weights."""
