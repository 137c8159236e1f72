"""Playing by prompts and answers."""
