"""When weights are revealed in the sequential problem."""

from skpgym import _checks

# "accepted": after its decision, if accepted. "all": after its decision. "before": before it.
REVEALS = ("all", "accepted", "before")


def checked_reveal(reveal: str) -> str:
    return _checks.choice("reveal", reveal, REVEALS)
