"""Sequential problems, as the harness sees them. A new one is added here, and not there."""
