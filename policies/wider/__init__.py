"""The policies of the wider problems. Users get them from the classes that they stand for."""
