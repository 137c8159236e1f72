"""The ten items of the numerical example in the paper's appendix."""

import numpy as np

import skpgym


def instances() -> list[skpgym.Instance]:
    values = [111, 111, 21, 117, 123, 34, 3, 121, 112, 12]
    mean = np.array([44, 42, 73, 15, 71, 12, 13, 14, 23, 15])
    return [
        skpgym.Instance(values, skpgym.Normal(mean, cv * mean), 100, 10, tags={"cv": cv})
        for cv in (0.1, 0.2, 0.3)
    ]
