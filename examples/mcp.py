"""A rule: Zhang's minimax concave penalty, which is unbiased beyond GAMMA · λ."""

import math

import covthresh as ct

GAMMA = 3.0


@ct.rule
def mcp(z: float, lam: float) -> float:
    if abs(z) > GAMMA * lam:
        return z
    return math.copysign(max(abs(z) - lam, 0.0), z) * GAMMA / (GAMMA - 1)
