"""Improving a selection by exchanging items. It proves nothing."""
