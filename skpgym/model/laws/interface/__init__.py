"""What all laws share, and what all independent ones do."""
