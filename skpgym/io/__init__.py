"""Reading tables and JSON, and writing results."""
