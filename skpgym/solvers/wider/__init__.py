"""The programmes, plans and bounds of the wider problems."""
