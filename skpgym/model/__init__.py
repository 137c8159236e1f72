"""Instances, weight laws and instance generators."""
