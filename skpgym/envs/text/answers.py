"""Reading an action from free text. Where a text could mean two actions, it means none."""

import re
from typing import Any, NamedTuple

import numpy as np

_MARKER = re.compile(r"\b(?:answer|action|decision|choice)\b[\s*_\"']*(?::|=|>|is\b)|\\boxed")
_THOUGHTS = re.compile(r"^.*</think(?:ing)?>", re.DOTALL)
_TAKES = r"(?:accept|take|include|select|choose|pick|put|place)"
_REFUSES = r"(?:reject|decline|refuse|skip|pass|stop)"
_ENDING = r"(?:s|d|ed|ing)?\b"
_NOT = r"(?:\bnot|\b\w+n't|\bcannot|\bnever)\s+(?:\w+\s+){0,2}?"
_NUMBER = r"(?<![\w.])-?\d+(?:\.\d+)?%?"
_LONGEST_END = 2000  # Characters. An action is at one end of an answer.


class Question(NamedTuple):
    """`noun` is what a number in the answer counts, and is empty for yes or no."""

    noun: str = ""
    most: int = 1
    takes_many: bool = False

    @property
    def nothing(self) -> Any:
        return np.zeros(self.most, np.int8) if self.takes_many else 0

    @property
    def words(self) -> str:
        if self.takes_many:
            return '"Answer:" and the numbers of the items that you take, or "Answer: none"'
        if not self.noun:
            return '"Answer: accept" or "Answer: reject"'
        refusal = "stop" if self.noun == "item" else "reject"
        return f'"Answer:" and the number of one {self.noun}, or "Answer: {refusal}"'


def read(answer: object, question: Question) -> Any:
    """The action, or None."""
    text = "" if answer is None else str(answer).lower().replace("’", "'")
    text = _THOUGHTS.sub("", text)
    *before, after = _MARKER.split(re.sub(r"</\w+>", "", text))
    lines = [line[:_LONGEST_END] for line in after.splitlines() if re.search(r"\w", line)]
    if (
        question.takes_many
        and lines
        and all(re.fullmatch(r"\W*(item)?\W*\d+\W*", a) for a in lines)
    ):
        lines = [" ".join(re.findall(r"\d+", after))]
    for line in lines[:1] if before else lines[-1:] + lines[:1]:
        for part in (line, *re.split(r"[.;:!](?:\s|$)|\(|\bbecause\b|\bsince\b", line)[:1]):
            if (action := _action(part, question)) is not None:
                return action
    return question.nothing if question.takes_many and re.search(r"\[\s*]", after) else None


def _action(line: str, question: Question) -> Any:
    verdict, numbers = _verdict(line), re.findall(_NUMBER, line)
    if not question.noun:
        is_bare = not re.search("[a-z]", line) and numbers in (["0"], ["1"])
        return int(numbers[0]) if is_bare else verdict
    if question.takes_many:
        line = re.sub(r"(\d{1,4})\s*(?:-|to)\s*(\d{1,4})", _spelt_out, line)
        numbers = re.findall(_NUMBER, line)
        if not numbers or numbers == ["0"]:
            return question.nothing if verdict == 0 or numbers else None
        is_clear = not re.search(r"\bnot\b|n't|\bexcept|\bbut\b|\breject|\bskip", line)
        if not is_clear or not all(_is_in(one, 1, question.most) for one in numbers):
            return None
        return np.isin(np.arange(question.most) + 1, list(map(int, numbers))).astype(np.int8)
    nouns = "item" if question.noun == "item" else "knapsack|room|bin"
    named = set(re.findall(rf"(?:{nouns})s?\s*(?:number|no\.)?\s*#?(\d+)", line))
    if verdict == 0:
        return None if named or re.search(r"\bor\b", line) else 0
    found = named if named and not re.search(r"\b(or|and)\s+\d", line) else set(numbers)
    is_other = not named and re.search(r"\b(?:item|kind)\s*\d", line)
    if len(found) != 1 or is_other or not _is_in(number := found.pop(), 0, question.most):
        return None
    return int(number)


def _verdict(line: str) -> int | None:
    """1 for yes and 0 for no."""
    line = re.sub(rf"{_NOT}{_TAKES}{_ENDING}|\b{_TAKES} (?:none|nothing)\b", "reject", line)
    line = re.sub(rf"{_NOT}{_REFUSES}{_ENDING}", "accept", line)
    alone = r"\b(?:{})\b(?!\s+\w)"
    says_yes = re.search(rf"\b{_TAKES}{_ENDING}|{alone.format('yes|true')}", line)
    says_no = re.search(rf"\b{_REFUSES}{_ENDING}|{alone.format('no|false|none|nothing')}", line)
    return None if bool(says_yes) == bool(says_no) else int(bool(says_yes))


def _is_in(number: str, low: int, high: int) -> bool:
    return number.isdecimal() and len(number) < 9 and low <= int(number) <= high


def _spelt_out(ends: re.Match[str]) -> str:
    return " ".join(map(str, range(int(ends[1]), int(ends[2]) + 1))) or ends[0]
