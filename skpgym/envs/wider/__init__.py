"""The environments of the wider problems."""
