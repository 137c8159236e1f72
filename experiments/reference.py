"""Write docs/api.md from the public names, their signatures and their docstrings."""

import inspect
from pathlib import Path
from typing import Any

import skpgym
import skpgym.training
from experiments.pages import DOCS

_INTRODUCTION = """\
# API reference

These names, the [environment ids](environments.md) and the command line are the public interface,
which later releases keep. Everything else may change. `help(name)` has each one's arguments, and
`python -m experiments.reference` writes this page.
"""
# Members that the package's own modules share. They are no part of the public interface.
_INTERNAL = {
    *("advantages", "arguments", "atoms", "cholesky_factor", "defines", "extremes", "for_episodes"),
    *("given", "has_atoms", "has_exact_conditioning", "has_exact_overflow", "hermite_coefficients"),
    *(
        "is_built_in",
        "item_loss",
        "item_tails",
        "lag_correlations",
        "later_total",
        "lattice_chances",
    ),
    *("load_exceeded", "loss_tables", "marginal", "next_loss", "next_moments", "objective"),
    *("normal_approximation", "purchase_regrets", "remaining_cov", "shape_key", "shock_std"),
    *("stand_in", "stored_arguments", "tail", "to_document", "value_function"),
    *(
        "beliefs",
        "curves",
        "draw",
        "is_poisson",
        "origin",
        "coming_from",
        "groups",
        "quantiles",
        "unit_quantiles",
        "score_chain",
        "score_forecasts",
        "scores_of",
    ),
}
# Users are handed these, and do not build them.
_RESULTS = [
    *(skpgym.Solution, skpgym.Plan, skpgym.Advice, skpgym.Backtest, skpgym.State),
    *(skpgym.Report, skpgym.PolicyResult, skpgym.Sample, skpgym.Diagnosis, skpgym.Score),
    *(
        skpgym.Estimate,
        skpgym.Interval,
        skpgym.Certificate,
        skpgym.PairedCertificate,
        skpgym.PWLOverflow,
        skpgym.PWLSizes,
    ),
]


def page() -> str:
    sections = {
        f"`{module.__name__}`": [
            one
            for name in module.__all__
            if callable(one := getattr(module, name)) and one not in _RESULTS
        ]
        for module in (skpgym, skpgym.policies, skpgym.training)
    }
    parts = [_INTRODUCTION]
    for title, things in {**sections, "Results": _RESULTS}.items():
        parts.append(f"## {title}\n\n" + "".join(map(_entry, things)))
    return "\n".join(parts)


def _entry(thing: Any) -> str:
    is_class = inspect.isclass(thing)
    built = thing not in _RESULTS and not (
        is_class and (inspect.isabstract(thing) or issubclass(thing, Exception))
    )
    summary = " ".join(inspect.getdoc(thing).split("\n\n")[0].split())
    members = ", ".join(f"`{member}`" for member in _members(thing)) if is_class else ""
    head = f"- **`{thing.__name__}`**" + (f"`{_signature(thing)}`" if built else "")
    return f"{head} — {summary}\n" + (f"  - {members}\n" if members else "")


def _members(kind: type) -> list[str]:
    """Its own and its private bases', but not those that are listed or documented elsewhere."""
    elsewhere = [
        base
        for base in kind.__mro__[1:]
        if base in (skpgym.WeightLaw, skpgym.policies.Policy) or "skpgym" not in base.__module__
    ]
    own = [base for base in kind.__mro__ if base not in elsewhere]
    members = []
    for name in dict.fromkeys(name for base in own for name in _names(base)):
        if (
            not name.startswith("_")
            and name not in _INTERNAL
            and not any(name in _names(base) for base in elsewhere)
        ):
            value = getattr(kind, name, None)
            members.append(name + (_signature(value) if callable(value) else ""))
    return members


def _names(kind: type) -> list[str]:
    return [*inspect.get_annotations(kind), *vars(kind)]


def _signature(function: Any) -> str:
    def plain(one: inspect.Parameter) -> inspect.Parameter:
        default = ... if isinstance(one.default, Path) else one.default
        return one.replace(annotation=one.empty, default=default)

    parameters = inspect.signature(function).parameters.values()
    shown = inspect.Signature([plain(one) for one in parameters if one.name != "self"])
    return str(shown).replace("Ellipsis", "…")


if __name__ == "__main__":
    (DOCS / "api.md").write_text(page(), "utf-8")
