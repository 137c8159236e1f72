"""Turning what users pass into players."""
