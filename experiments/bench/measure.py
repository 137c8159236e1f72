"""Timing and memory, measured in one way everywhere."""

import multiprocessing
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np

import skpgym


def seconds(function: Callable[[], object]) -> float:
    started = time.perf_counter()
    function()
    return time.perf_counter() - started


def timed_solve(instance: skpgym.Instance, method: str, **options: Any) -> tuple[float, bool]:
    """The wall time of the whole call, and whether it proved its answer.

    A call of under 50 ms is repeated, and the median of five counts.
    """
    times: list[float] = []
    while len(times) < 5 and not (times and times[0] > 0.05):
        started = time.perf_counter()
        solution = skpgym.solve(instance, method, **options)
        times.append(time.perf_counter() - started)
    return float(np.median(times)), solution.status == "optimal"


def geometric_mean(values: Iterable[float]) -> float:
    return float(np.exp(np.mean(np.log(list(values)))))


def in_fresh_process(function: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    """The function's result, and the peak memory of a whole new process that ran it, in MB."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as pool:
        return pool.submit(_with_peak_memory, function, *arguments).result()


def _with_peak_memory(function: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    result = function(*arguments)
    with open("/proc/self/status", encoding="utf-8") as status:
        peak = next(line for line in status if line.startswith("VmHWM"))
    return result, int(peak.split()[1]) * 1024 / 1e6
