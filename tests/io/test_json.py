import json

import pytest
from hypothesis import given
from support import awkward_instances, other_instances

import skpgym

VERSION_1 = {
    "format": "skpgym.instance",
    "version": 1,
    "values": [5, 6],
    "weights": {"law": "ar1_normal", "mean": [3, 4], "std": [1, 2], "rho": 0.5},
    "capacity": 6,
    "shortage_cost": 2,
    "salvage_value": 0.5,
    "names": ["é", "=1+1"],
    "tags": {"h": 1},
}


@given(instance=awkward_instances() | other_instances())
def test_round_trip_is_exact(tmp_path_factory, instance):
    path = tmp_path_factory.getbasetemp() / "round-trip.json"
    instance.save(path)
    assert skpgym.load(path) == instance


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_version_1_opens(tmp_path, encoding):
    path = tmp_path / "a.json"
    path.write_text(json.dumps(VERSION_1, ensure_ascii=False), encoding)
    law = skpgym.AR1Normal([3, 4], [1, 2], 0.5)
    extras = {"salvage_value": 0.5, "names": ["é", "=1+1"], "tags": {"h": 1}}
    assert skpgym.load(path) == skpgym.Instance([5, 6], law, 6, 2, **extras)
    assert skpgym.load(path, capacity=9).capacity == 9


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{\n "a": }', "line 2, column 7"),
        ('{"a": 1, "a": 2}', "'a' appears twice"),
        ("[" * 100_000, "not usable JSON"),
        ("3", "not a skpgym instance"),
        ("[]", "holds no instance"),
        ('{"expectedWeights": [1]}', 'lacks the field "stdWeights"'),
        (json.dumps({**VERSION_1, "version": 99}), "version 99 is newer"),
        (json.dumps({**VERSION_1, "capcity": 1}), "unknown field .* 'capcity'"),
        (json.dumps({**VERSION_1, "values": [1, float("nan")]}), r"values\[1\] is nan"),
        (json.dumps({**VERSION_1, "weights": {"law": "normal", "mean": [1]}}), 'lacks .* "std"'),
        (
            json.dumps(
                {**VERSION_1, "weights": {"law": "independent", "laws": [{"name": "ttest_1samp"}]}}
            ),
            r"laws\[0\] must be a frozen scipy law",
        ),
        (json.dumps({**VERSION_1, "weights": {"law": ["x"]}}), "unknown weight law"),
    ],
    ids=lambda text: text[:20],
)
def test_a_bad_file_is_named_with_its_fault(tmp_path, text, message):
    (tmp_path / "bad.json").write_text(text)
    with pytest.raises(skpgym.InputError, match=f"bad.json: .*{message}"):
        skpgym.load(tmp_path / "bad.json")


def test_a_huge_file_is_refused(tmp_path):
    with (tmp_path / "huge.json").open("wb") as file:
        file.truncate(2**30)
    with pytest.raises(skpgym.InputError, match="over the limit"):
        skpgym.load(tmp_path / "huge.json")


def test_a_failed_save_keeps_the_old_file(tmp_path, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    path = tmp_path / "a.json"
    path.write_text("old")
    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.raises(skpgym.InputError, match="No space left"):
        skpgym.generate(seed=0).save(path)
    assert (path.read_text(), list(tmp_path.iterdir())) == ("old", [path])


def test_json_as_edited_by_hand(tmp_path):
    names = ["a // b,]", 'c \\" # d']
    text = json.dumps({**VERSION_1, "names": names}, indent=1).replace("ar1_normal", "AR1_Normal")
    edited = text.replace("6\n ]", "6, // the last one\n ]").removesuffix("}") + ",}"
    (tmp_path / "a.json").write_text(f"```json\n# Mine\n{edited}\n```")
    instance = skpgym.load(tmp_path / "a.json")
    assert (list(instance.names), list(instance.values)) == (names, [5, 6])
