"""The mathematics behind the exact answers, good to rounding."""

import math
from collections.abc import Callable

Function = Callable[[float], float]


def integral(function: Function, low: float, high: float, panels: int = 400) -> float:
    """The five-point Gauss rule on equal panels, each of which must be short against the function's features."""
    rule = [(0.0, 128 / 225)]
    for sign in (-1, 1):
        node = math.sqrt(5 + sign * 2 * math.sqrt(10 / 7)) / 3
        weight = (322 - sign * 13 * math.sqrt(70)) / 900
        rule += [(-node, weight), (node, weight)]
    half = (high - low) / panels / 2
    return half * math.fsum(
        weight * function(low + half * (2 * panel + 1 + node)) for panel in range(panels) for node, weight in rule
    )


def root(increasing: Function, low: float, high: float) -> float:
    """By bisection."""
    for _ in range(100):
        middle = (low + high) / 2
        if increasing(middle) < 0:
            low = middle
        else:
            high = middle
    return (low + high) / 2


def response(rate: float, start: float = 0.0, stop: float = 1.0) -> float:
    """a(1), where a' + rate a is 1 from start to stop and 0 otherwise, and a(0) = 0."""
    return -math.exp(-rate * (1 - stop)) * math.expm1(-rate * (stop - start)) / rate


def reflected_gaussian(x: float, center: float, width: float) -> float:
    """exp(-(x - center)^2 / width^2) with mass 1, plus its images in insulated walls at 0 and 1.

    Diffusion D adds 4 D T to width^2.
    """
    reach = 2 + math.ceil(3 * width)
    images = (2 * shift + side * center for shift in range(-reach, reach + 1) for side in (-1, 1))
    return math.fsum(math.exp(-(((x - image) / width) ** 2)) for image in images) / (width * math.sqrt(math.pi))


def disc_mean(phase: float) -> float:
    """2 J1(k r) / (k r), with phase = k r: a mode's mean over a disc, over its value at the center."""
    return math.fsum((-(phase**2) / 4) ** n / (math.factorial(n) * math.factorial(n + 1)) for n in range(20))
