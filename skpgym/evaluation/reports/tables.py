"""A report as rows of numbers and as text."""

import math
from typing import Any

from skpgym._text import table
from skpgym.evaluation.reports.results import ReportData, Sample
from skpgym.model.estimates import Certificate, Estimate, PairedCertificate, percent
from skpgym.problems.registry import problem_of


def bounds_of(report: ReportData) -> dict[str, Sample]:
    bounds = {
        "perfect information": report.perfect_information,
        "penalised bound": report.penalised_bound,
    }
    return {label: bound for label, bound in bounds.items() if bound is not None}


def profit_fields(sample: Sample) -> dict[str, float]:
    return {"mean": sample.mean, "ci_low": sample.ci.low, "ci_high": sample.ci.high}


def policy_rows(report: ReportData) -> list[dict[str, Any]]:
    rows: list[dict[str, Any]] = []
    for label, result in report.items():
        (gap_low, gap_high) = result.gap_ci or (None, None)
        paired = result.paired_certificate
        rows.append(
            {
                "policy": label,
                **profit_fields(result),
                "gap": result.gap,
                "gap_low": gap_low,
                "gap_high": gap_high,
                "certificate_absolute": result.certificate.absolute,
                "certificate_relative": result.certificate.relative,
                "paired_certificate_absolute": paired and paired.absolute,
                "paired_certificate_relative": paired and paired.relative,
                "seconds_per_decision": result.seconds_per_decision,
                "purchase": result.purchase,
                "value": result.value.mean,
                "value_low": result.value.ci.low,
                "value_high": result.value.ci.high,
                "widened": bool(result.widened),
            }
        )
    return rows


def report_text(report: ReportData) -> str:
    size = max(abs(report.upper_bound), *(abs(result.mean) for result in report.values()))
    digits = min(max(4 - math.floor(math.log10(size or 1)), 0), 30)

    def profit(figure: Sample | Estimate) -> str:
        mean, (low, high) = figure.mean, figure.ci
        below = f"{mean - low:.{digits}f}"
        above = f"{high - mean:.{digits}f}"
        return f"{mean:.{digits}f} " + (f"± {above}" if below == above else f"+{above} -{below}")

    def shortfall(certificate: Certificate | PairedCertificate | None) -> str:
        if certificate is None:
            return ""
        relative = certificate.relative
        return f"{certificate.absolute:.{digits}f}" if relative is None else f"{relative:.2%}"

    titles = ["mean profit", "value", "gap to optimum", "certificate", "paired", "buys", "decision"]
    rows = [["policy", *titles]]
    is_for_sale = problem_of(report.instance).sells_capacity
    for label, result in report.items():
        cells = {
            "ci": profit(result),
            "value": profit(result.value),
            "gap_ci": percent(Estimate(result.gap or 0, result.gap_ci)) if result.gap_ci else "",
            "certificate": shortfall(result.certificate),
            "paired_certificate": shortfall(result.paired_certificate),
            "purchase": f"{result.purchase:.4g}" if is_for_sale else "",
            "time": _duration(result.seconds_per_decision),
        }
        rows.append([label, *("*" * (name in result.widened) + cells[name] for name in cells)])
    rows += [[label, profit(bound), *[""] * 6] for label, bound in bounds_of(report).items()]
    header, *body = zip(
        *(column for column in zip(*rows, strict=True) if any(column[1:])), strict=True
    )
    optimum = "not computed"
    if report.optimum is not None:
        optimum = f"{report.optimum:.{digits}f} (numerical error {report.optimum_error:.1g})"
    reveal = "" if report.reveal in (None, "all") else f', reveal="{report.reveal}"'
    notes = [
        f"Optimal expected profit: {optimum}. Upper bound: {report.upper_bound:.{digits}f}.",
        f"{report.episodes:,} common episodes, seed {report.seed}{reveal}, "
        f"{100 * report.confidence:g}% confidence.",
        "The value is the expected profit, estimated with less of the weights' noise.",
        "A certificate bounds a policy's shortfall without using the optimum.",
    ]
    if any(result.widened for result in report.values()):
        notes.append("* Wider than Student's: the episodes have seen too little of the tail.")
    if not report.optimum_converged:
        notes.append("The dynamic programme stopped short of its tolerance. Gaps allow for that.")
    return f"{table(header, body)}\n\n" + "\n".join(notes)


def _duration(seconds: float) -> str:
    for unit, size in (("s", 1.0), ("ms", 1e-3)):
        if seconds >= size:
            return f"{seconds / size:.1f} {unit}"
    return f"{seconds * 1e6:.1f} µs"
