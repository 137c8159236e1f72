"""What the programmes and the planners share."""
