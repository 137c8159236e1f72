"""`TextObservation`: an environment for language models."""

import string
from typing import Any, SupportsFloat

import gymnasium
from gymnasium import spaces

from skpgym.envs.text import answers
from skpgym.errors import InputError

_LONGEST_ANSWER = 10_000  # That the action space has. A longer one is read too.


class TextObservation(gymnasium.Wrapper[str, str, Any, Any], gymnasium.utils.RecordConstructorArgs):
    """Shows each observation as a prompt, and takes each action as an answer in words.

    The prompt states the rules and what the observation holds, and nothing else. An answer is
    read from its last "Answer:", or else from its last or its first line. One that cannot be read
    takes nothing. It counts in the attribute `unparsed`, and `info["parsed"]` is then False.

    Args:
        env: one of skpgym's tasks or environments, with no wrapper that changes its spaces.

    >>> env = TextObservation(gymnasium.make("skpgym/Basic-v0"))
    >>> prompt, info = env.reset(seed=0)
    >>> env.step("It should fit.\\nAnswer: accept")[4]
    {'parsed': True}
    """

    def __init__(self, env: gymnasium.Env[Any, Any]) -> None:
        from skpgym.envs.faces.single import SingleFace
        from skpgym.envs.text.prompts import prompter_for

        plain = getattr(env, "unwrapped", None)
        if not isinstance(plain, SingleFace) or any(
            getattr(env, name) is not getattr(plain, name)
            for name in ("observation_space", "action_space")
        ):
            raise InputError(
                "TextObservation wraps one of skpgym's environments with its own observations and "
                f"actions, and in a vector environment each copy, but this is {env!s:.80}"
            )
        gymnasium.utils.RecordConstructorArgs.__init__(self)
        super().__init__(env)
        self._prompter, self.unparsed = prompter_for(plain), 0
        longest = 4000 + 100 * spaces.flatdim(env.observation_space)
        self.observation_space = spaces.Text(longest, charset=string.printable)
        self.action_space = spaces.Text(_LONGEST_ANSWER, min_length=0, charset=string.printable)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[str, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        return self._prompter.prompt(observation), info

    def step(self, action: str) -> tuple[str, SupportsFloat, bool, bool, dict[str, Any]]:
        question = self._prompter.question
        meant = answers.read(action, question)
        self.unparsed += meant is None
        observation, reward, terminated, truncated, info = self.env.step(
            question.nothing if meant is None else meant
        )
        prompt = "The episode is over." if terminated else self._prompter.prompt(observation)
        return prompt, reward, terminated, truncated, {**info, "parsed": meant is not None}
