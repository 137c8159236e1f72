"""Prompts hold what the observation holds, and answers are read as they are meant."""

import re

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from hypothesis import given
from hypothesis import strategies as st

import skpgym
from experiments.benchmark import rules
from skpgym.envs.feature_names import FEATURE_NAMES, RAW_NAMES
from skpgym.envs.tasks import TASKS
from skpgym.envs.text.answers import Question, read

YES_OR_NO, ROOM, ITEM, MANY = (
    Question(),
    Question("knapsack", 3),
    Question("item", 10),
    Question("item", 5, True),
)
ANSWERS = {
    YES_OR_NO: {
        1: [
            "Answer: accept",
            "**Yes**",
            "1",
            1,
            True,
            "I'll take it.",
            '{"action": "accept"}',
            "Should I reject? It fits.\n\nFinal answer: ACCEPT",
            "Accept. There is no reason to reject.",
            "<think>answer: reject</think>yes",
            "<answer>accept</answer>",
            "I would not reject it",
        ],
        0: [
            "No.",
            "0",
            "I don't accept it",
            "Do not take this item.",
            "Answer:\nreject",
            "\\boxed{0}",
            "I could accept item 1, but it is heavy.\nRejected.",
            "I cannot safely accept",
            "skip",
        ],
        None: [
            "",
            None,
            "accept or reject?",
            "2",
            "The room is 1",
            "I have no idea",
            "maybe",
            "0.7",
        ],
    },
    ROOM: {
        2: [
            "2",
            "Answer: knapsack 2",
            "Put item 7 in room #2.",
            "Answer: 2 (it has 1.5 left)",
            "[2]",
        ],
        0: ["reject", "Answer: 0", "Reject item 3", "none"],
        None: [
            "4",
            "1 or 2",
            "knapsack 1 or 2",
            "accept",
            "-1",
            "Accept item 2",
            "1.5",
            "9" * 5000,
        ],
    },
    ITEM: {10: ["Take item 10.", "answer = 10"], 0: ["Stop.", "I'll stop here"], None: ["item 11"]},
    MANY: {
        (1, 0, 1, 0, 0): [
            "Answer: 1, 3",
            "[3, 1]",
            "items 1 and 3.",
            "Answer:\n- item 1\n- item 3",
        ],
        (0, 1, 1, 1, 0): ["2-4"],
        (0,) * 5: ["Answer: none", "[]", "I take nothing"],
        None: ["6", "all but 2", "1 0 1 0 0", "some"],
    },
}


def test_answers_are_read_leniently_and_never_guessed():
    wrong = [
        (text, found)
        for question, by_action in ANSWERS.items()
        for action, texts in by_action.items()
        for text in texts
        if not np.array_equal(found := read(text, question), action)
    ]
    assert wrong == []


@given(
    st.text() | st.from_regex(r"(Answer:|\d+|item|-| |\n|no|take)*"), st.sampled_from(list(ANSWERS))
)
def test_any_text_gives_an_action_or_nothing(text, question):
    action = read(text, question)
    assert action is None or 0 <= np.min(action) <= np.max(action) <= question.most


def figure(prompt, words):
    found = re.search(rf"^{words}[^:\n]*: (\S+)$", prompt, re.MULTILINE)
    return float(found[1]) if found else 0.0


def table(prompt, noun, count):
    """By title, with zeros for the rows and the columns that are left out."""
    titles, *lines = re.search(rf"^{noun} \|.*(\n\d.*)*", prompt, re.MULTILINE)[0].splitlines()
    cells = np.zeros((count, titles.count("|") + 1))
    for line in lines:
        cells[int(line.split()[0]) - 1] = line.split(" | ")
    columns = dict(zip(titles.split(" | "), cells.T, strict=True))
    return lambda title: columns.get(title, np.zeros(count))[None]


def squashed(x):
    return x / (1 + abs(x))


def on_items(x):
    later = x["value"][:, 1:].max(axis=1) > 1.5 * x["value"][:, 0]
    room, _, _, _, _, forecast, spread = x["knapsack"].T[:7]
    return (x["value"][:, 0] > 0) & (room > forecast + (1 + later) * spread)


def numeric_rule(task):
    if task.is_wider:
        return rules.by_moves([0.4, 0, 1, 2, 0.1])
    by_kind = {"features": rules.sequential, "raw": rules.without_memory}
    if task.observation in by_kind:
        return by_kind[task.observation]([0.6, 1, 0.1, -0.6 if task.held_out == 1 else 0.1])
    return rules.one_step([1, 0.5]) if task.chooses_all else on_items


def reader_of(task):
    """The same rule, on what it finds in the prompt."""
    rule = numeric_rule(task)

    def answer(prompt):
        assert type(prompt) is str
        room, progress = figure(prompt, "Room left(?=:)"), figure(prompt, "Share of the steps")
        forecast, spread = (
            figure(prompt, "Forecast weight of the next"),
            figure(prompt, "Deviation of that"),
        )
        if task.observation != "items":
            x = {"progress": progress, "room_in_items": squashed(room / 4), "forecast": forecast}
            x |= {
                "room_share": figure(prompt, "Room left, as"),
                "value": figure(prompt, "Value of the item"),
            }
            x |= {"mean": figure(prompt, "Its mean"), "std": figure(prompt, "Its deviation")}
            x |= {"fit": squashed(2 * figure(prompt, "Room that is")), "forecast_std": spread}
            x |= {"fit_after_better": squashed(figure(prompt, "The same") / 2)}
            names = RAW_NAMES if task.observation == "raw" else FEATURE_NAMES
            return "I accept." if rule(np.array([[x.get(name, 0) for name in names]]))[0] else "No."
        items = table(prompt, "item", task.max_items or 15)
        x = {"value": items("value"), "mean": items("mean weight"), "std": items("deviation")}
        if task.max_items:
            (action,) = rule(x | {"knapsack": np.array([[room, 0, 0, 0, 0, forecast, spread]])})
            return (
                f"Answer: {(np.flatnonzero(action) + 1).tolist() if task.chooses_all else action}"
            )
        rooms = table(prompt, "knapsack", 3 if "Rooms" in task.name else 1)
        x |= {
            "room": rooms("room"),
            "episode": np.array([[progress]]),
            "action_mask": items("item"),
        }
        if "Nothing is on offer" in prompt:
            return "reject"
        if offer := re.search(r"Item (\d+) is on offer", prompt):
            x |= {"offered": items("item") == int(offer[1]), "action_mask": rooms("knapsack")}
            x |= {"opening_cost": rooms("opening cost, due with its first item")}
            x |= {"opened": rooms("holds something")}
        return f"Answer: {rule(x | {'action_mask': np.pad(x['action_mask'], ((0, 0), (1, 0)))})[0]}"

    return answer


@pytest.mark.parametrize("name", TASKS)
def test_a_reader_of_the_prompts_plays_as_the_numeric_rule(name):
    numeric, rule = gymnasium.make_vec(name, 1, split="test"), numeric_rule(TASKS[name])
    env, answer = skpgym.TextObservation(gymnasium.make(name, split="test")), reader_of(TASKS[name])
    for seed in range(5):
        (prompt, _), (observations, _), terminated = (
            env.reset(seed=seed),
            numeric.reset(seed=seed),
            False,
        )
        while not terminated:
            assert prompt in env.observation_space
            prompt, reward, terminated, _, _ = env.step(answer(prompt))
            observations, rewards, *_ = numeric.step(rule(observations))
            assert reward == rewards[0]
    assert env.unparsed == 0


@pytest.mark.slow
@pytest.mark.parametrize("name", list(TASKS)[:10])
def test_and_so_gets_its_gap(name):
    agents = (
        skpgym.Agent(reader_of(TASKS[name]), wrap=skpgym.TextObservation),
        skpgym.Agent(numeric_rule(TASKS[name]), batched=True),
    )
    words, numbers = (skpgym.benchmark(one, name, total_episodes=40) for one in agents)
    assert (words.gap, words.unparsed, numbers.unparsed) == (pytest.approx(numbers.gap), 0, None)
    assert (words.observation, words.episodes) == (TASKS[name].observation, 40)


def test_a_prompt_is_a_function_of_the_observation():
    env = skpgym.TextObservation(gymnasium.make("skpgym/Memory-v0"))
    prompt, _ = env.reset(seed=0)
    assert "orecast" not in prompt
    assert len(re.findall(r": [-\d.e]+$", prompt, re.MULTILINE)) == len(RAW_NAMES)
    with pytest.warns(UserWarning, match="different from the unwrapped"):
        check_env(env, skip_render_check=True)


@pytest.mark.parametrize("batched", [False, True])
def test_answers_that_cannot_be_read_are_counted(batched):
    def mumbles(prompt):
        return ["Hmm."] * len(prompt) if batched else "Hmm."

    agent = skpgym.Agent(mumbles, wrap=skpgym.TextObservation, batched=batched)
    score = skpgym.benchmark(agent, "Basic", episodes=3)
    assert (score.unparsed, score.gap) == (75, pytest.approx(1, abs=0.5))
    assert "unread answers" in repr(score)
    with pytest.warns(UserWarning, match="8 of an agent's answers could not be read"):
        skpgym.evaluate(skpgym.generate(n=4, seed=0), agent, episodes=2)


def test_what_has_no_prompt_is_refused():
    with pytest.raises(skpgym.InputError, match='use observation="items"'):
        skpgym.TextObservation(gymnasium.make("skpgym/MultiDSKP-v0"))
    with pytest.raises(skpgym.InputError, match="its own observations"):
        skpgym.TextObservation(
            gymnasium.wrappers.FlattenObservation(gymnasium.make("skpgym/Order-v0"))
        )
