"""A report as rows of numbers and as text."""

import math
from typing import TYPE_CHECKING, Any

from skpgym._text import table

if TYPE_CHECKING:
    from skpgym.evaluation.report import Report

BOUND_LABEL = "perfect information"


def report_rows(report: "Report") -> list[dict[str, Any]]:
    rows: list[dict[str, Any]] = []
    for label, result in report.items():
        gap_low, gap_high = result.gap_ci or (None, None)
        rows.append(
            {
                "policy": label,
                "mean": result.mean,
                "ci_low": result.ci.low,
                "ci_high": result.ci.high,
                "gap": result.gap,
                "gap_low": gap_low,
                "gap_high": gap_high,
                "certificate_absolute": result.certificate.absolute,
                "certificate_relative": result.certificate.relative,
                "seconds_per_decision": result.seconds_per_decision,
            }
        )
    bound = report.perfect_information
    known = {
        "policy": BOUND_LABEL,
        "mean": bound.mean,
        "ci_low": bound.ci.low,
        "ci_high": bound.ci.high,
    }
    return [*rows, {**dict.fromkeys(rows[0]), **known}]


def report_text(report: "Report") -> str:
    size = max(abs(report.upper_bound), *(abs(result.mean) for result in report.values()))
    digits = min(max(4 - math.floor(math.log10(size or 1)), 0), 30)

    def profit(mean: float, high: float) -> str:
        return f"{mean:.{digits}f} ± {high - mean:.{digits}f}"

    rows = []
    for label, result in report.items():
        certificate, gap = result.certificate, "-"
        if result.gap_ci is not None:
            gap = f"{result.gap:.2%} [{result.gap_ci.low:.2%}, {result.gap_ci.high:.2%}]"
        share = "" if certificate.relative is None else f" ({certificate.relative:.1%})"
        within = f"{certificate.absolute:.{digits}f}{share}"
        time = _duration(result.seconds_per_decision)
        rows.append([label, profit(result.mean, result.ci.high), gap, within, time])
    bound = report.perfect_information
    rows.append([BOUND_LABEL, profit(bound.mean, bound.ci.high), "", "", ""])
    optimum = "not computed"
    if report.optimum is not None:
        optimum = f"{report.optimum:.{digits}f} (numerical error {report.optimum_error:.1g})"
    return (
        f"{table(['policy', 'mean profit', 'gap to optimum', 'certificate', 'decision'], rows)}\n\n"
        f"Optimal expected profit: {optimum}. Upper bound: {report.upper_bound:.{digits}f}.\n"
        f"{report.episodes:,} common episodes, seed {report.seed}, "
        f"{100 * report.confidence:g}% confidence.\n"
        "A certificate bounds a policy's shortfall without using the optimum."
    )


def _duration(seconds: float) -> str:
    for unit, size in (("s", 1.0), ("ms", 1e-3)):
        if seconds >= size:
            return f"{seconds / size:.1f} {unit}"
    return f"{seconds * 1e6:.1f} µs"
