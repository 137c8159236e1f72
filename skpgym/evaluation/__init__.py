"""The rollout harness, its statistics and its reports."""
