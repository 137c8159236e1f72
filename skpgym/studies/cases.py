"""The instances of a study."""

import base64
import contextlib
import inspect
import itertools
import math
import pickle
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from skpgym import _checks
from skpgym.errors import InputError
from skpgym.model.generators import generate
from skpgym.model.instance import Instance, checked_instance
from skpgym.model.testbeds import testbed
from skpgym.model.wider.problems import Wider
from skpgym.planning.loading import load_all
from skpgym.studies import own_code
from skpgym.studies.fields import check_keys, listed, table_of, text_of
from skpgym.studies.fingerprints import (
    exact_checksum,
    fingerprint,
    sampled_fields,
    stated_fields,
    with_tag,
)
from skpgym.studies.tasks import Case, checksum

MAX_INSTANCES = 100_000
_SOURCES = ("testbed", "generate", "file", "function")
_TABLE_FILES = ("history", "correlation", "covariance", "knapsacks")


def read_cases(table: dict[str, Any], folder: Path) -> list[Case]:
    """The instances of one [[instances]] table."""
    sources = [key for key in _SOURCES if key in table]
    if len(sources) != 1:
        raise InputError(f"give exactly one of {', '.join(_SOURCES)}")
    source = sources[0]
    options = {key: value for key, value in table.items() if key not in ("name", source)}
    if source == "generate":
        check_keys(options, ["name"])
        group = "generated"
        named = _generated(table_of("generate", table["generate"]))
    else:
        group, instances = _listed(source, text_of(source, table[source]), options, folder)
        named = [
            (_words(one.tags) if source == "testbed" else f"#{index}", one)
            for index, one in enumerate(instances)
        ]
    group = text_of("name", table.get("name", group))
    return [_case(group, f"{group} {words}", one, folder) for words, one in named]


def law_sources(case: Case, folder: Path) -> dict[str, str]:
    """The user's modules beside the study that its law needs."""
    law = getattr(case.instance, "weights", None)
    return (
        {} if law is None or law.is_built_in else own_code.sources_of(type(law).__module__, folder)
    )


def _case(group: str, name: str, instance: Any, folder: Path) -> Case:
    if isinstance(instance, Wider):
        fields = instance.to_dict()
        return Case(group, name, instance, checksum(fields), fingerprint(fields), None)
    if instance.weights.is_built_in:
        with contextlib.suppress(InputError):
            fields = stated_fields(instance)
            return Case(group, name, instance, exact_checksum(fields), fingerprint(fields), None)
    try:
        pickled = base64.b64encode(pickle.dumps(instance)).decode()
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise InputError(f"the law of {name} cannot be sent to a worker: {error}") from None
    case = Case(group, name, instance, "", (), pickled)
    fields = sampled_fields(instance, checksum(law_sources(case, folder)))
    return case._replace(checksum=exact_checksum(fields), fingerprint=fingerprint(fields))


def tags_of(case: Case) -> dict[str, Any]:
    """What a study can filter and group by."""
    return {**with_tag(case.instance).tags, "n": case.instance.n, "set": case.group}


def all_tags(cases: Iterable[Case]) -> list[str]:
    return list(dict.fromkeys(tag for case in cases for tag in tags_of(case)))


def matching(cases: list[Case], wanted: dict[str, Any]) -> list[Case]:
    check_keys(wanted, all_tags(cases))
    for tag, values in wanted.items():
        cases = [case for case in cases if tags_of(case).get(tag) in listed(tag, values)]
    if not cases:
        raise InputError("no instance matches `only`")
    return cases


def sampled(cases: list[Case], size: int) -> list[Case]:
    """So many of each set, family and n, as if at random. A larger sample holds a smaller one."""
    strata: dict[Any, list[str]] = {}
    for case in cases:
        tags = tags_of(case)
        strata.setdefault((case.group, tags.get("family"), tags["n"]), []).append(case.name)
    kept = {name for names in strata.values() for name in sorted(names, key=checksum)[:size]}
    return [case for case in cases if case.name in kept]


def _listed(source: str, name: str, options: dict[str, Any], folder: Path) -> tuple[str, list[Any]]:
    if source == "testbed":
        check_keys(options, _keywords(testbed))
        return name, testbed(name, **{key: listed(key, one) for key, one in options.items()})
    if source == "file":
        check_keys(options, _keywords(load_all))
        files = {key: folder / text_of(key, options[key]) for key in _TABLE_FILES if key in options}
        return Path(name).stem, load_all(folder / name, **{"fit_error": False, **options, **files})
    function = own_code.imported(name)
    own_code.check_call(name, function, **options)
    try:
        made = function(**options)
        found = list(
            itertools.islice(made if isinstance(made, Iterable) else [made], MAX_INSTANCES + 1)
        )
    except Exception as error:  # The user's code can raise anything.
        raise InputError(f"{name!r} raised {type(error).__name__}: {error}") from None
    _checks.integer("the number of instances", len(found), low=1, high=MAX_INSTANCES)
    return name.rpartition(":")[2], [
        one if isinstance(one, Wider) else checked_instance(one) for one in found
    ]


def _generated(table: dict[str, Any]) -> list[tuple[str, Instance]]:
    check_keys(table, list(inspect.signature(generate).parameters))
    lists = {
        key: listed(key, values) for key, values in {**table, "seed": table.get("seed", 0)}.items()
    }
    count = math.prod(map(len, lists.values()))
    _checks.integer("the number of instances", count, high=MAX_INSTANCES)
    chosen = [dict(zip(lists, row, strict=True)) for row in itertools.product(*lists.values())]
    return [(_words(dict(sorted(one.items()))), _tagged(one)) for one in chosen]


def _tagged(arguments: dict[str, Any]) -> Instance:
    instance = generate(**arguments)
    extra = {key: value for key, value in arguments.items() if key != "seed"}
    return instance.replace(tags={**extra, **instance.tags})


def _keywords(function: Callable[..., Any]) -> list[str]:
    return ["name", *list(inspect.signature(function).parameters)[1:]]


def _words(fields: dict[str, Any]) -> str:
    return " ".join(f"{key}={value}" for key, value in fields.items())
