"""The batched simulator and its Gymnasium faces."""
