"""Bounds that several methods use: cuts of the expected overflow, and enumeration."""
