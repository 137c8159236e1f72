"""A report as rows of numbers and as text."""

import math
from typing import TYPE_CHECKING, Any

from skpgym._text import table
from skpgym.model.estimates import Certificate, Estimate, PairedCertificate, percent

if TYPE_CHECKING:
    from skpgym.evaluation.report import Report, Sample


def bounds_of(report: "Report") -> dict[str, "Sample"]:
    bounds = {
        "perfect information": report.perfect_information,
        "penalised bound": report.penalised_bound,
    }
    return {label: bound for label, bound in bounds.items() if bound is not None}


def profit_fields(sample: "Sample") -> dict[str, float]:
    return {"mean": sample.mean, "ci_low": sample.ci.low, "ci_high": sample.ci.high}


def policy_rows(report: "Report") -> list[dict[str, Any]]:
    rows: list[dict[str, Any]] = []
    for label, result in report.items():
        (gap_low, gap_high), paired = result.gap_ci or (None, None), result.paired_certificate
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
            }
        )
    return rows


def report_text(report: "Report") -> str:
    size = max(abs(report.upper_bound), *(abs(result.mean) for result in report.values()))
    digits = min(max(4 - math.floor(math.log10(size or 1)), 0), 30)

    def profit(sample: "Sample") -> str:
        return f"{sample.mean:.{digits}f} ± {sample.ci.high - sample.mean:.{digits}f}"

    def shortfall(certificate: Certificate | PairedCertificate | None) -> str:
        if certificate is None:
            return ""
        relative = certificate.relative
        return f"{certificate.absolute:.{digits}f}" if relative is None else f"{relative:.2%}"

    rows = [
        ["policy", "mean profit", "gap to optimum", "certificate", "paired", "buys", "decision"]
    ]
    for label, result in report.items():
        gap = percent(Estimate(result.gap or 0, result.gap_ci)) if result.gap_ci else ""
        certificates = map(shortfall, (result.certificate, result.paired_certificate))
        buys = "" if report.instance.capacity_price is None else f"{result.purchase:.4g}"
        rows.append(
            [
                label,
                profit(result),
                gap,
                *certificates,
                buys,
                _duration(result.seconds_per_decision),
            ]
        )
    rows += [[label, profit(bound), *[""] * 5] for label, bound in bounds_of(report).items()]
    header, *body = zip(
        *(column for column in zip(*rows, strict=True) if any(column[1:])), strict=True
    )
    optimum = "not computed"
    if report.optimum is not None:
        optimum = f"{report.optimum:.{digits}f} (numerical error {report.optimum_error:.1g})"
    return (
        f"{table(header, body)}\n\n"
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
