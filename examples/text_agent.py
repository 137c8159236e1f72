"""Score an agent that reads prompts, on a few dozen episodes. This one is a script, not a model."""

import re

import skpgym


class Chat:
    """Keeps an episode's messages, as a language model needs them on a task such as Memory."""

    def reset(self):
        self.messages = []

    def __call__(self, prompt):
        self.messages.append({"role": "user", "content": prompt})
        self.messages.append({"role": "assistant", "content": reply_to(self.messages)})
        return self.messages[-1]["content"]


def reply_to(messages):
    """Put the call of your model here."""
    figures = dict(re.findall(r"^(.*): (\S+)$", messages[-1]["content"], re.MULTILINE))
    room, value = float(figures["Room left"]), float(figures["Value of the item on offer"])
    mean = float(figures["Its mean weight, before anything was seen"])
    is_good = room > 1.5 * mean and value > 0.7 * mean
    return f"It needs about {mean:.2f} of {room:.2f}.\nAnswer: {'accept' if is_good else 'reject'}"


agent = skpgym.Agent(Chat(), wrap=skpgym.TextObservation)
print(skpgym.benchmark(agent, "skpgym/Memory-v0", total_episodes=48))
