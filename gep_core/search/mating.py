"""A queen's mating flight (eq. 14 to 16 of Hejrati et al., 2012)."""

import math
from typing import NamedTuple

from gep_core.compiled import Floats, Ints, inlined, inner
from gep_core.search.chance import Chance, uniform
from gep_core.search.members import Members, Score, score_of

_SLOWEST = 0.01
"""The paper's threshold d, for which it gives no value."""


class Flight(NamedTuple):
    speed_decay: float
    energy_drop: float
    distances: Floats
    """Scratch, by drone."""


@inlined
def mating_probability(cost_difference: float, speed: float) -> float:
    """Chance that a drone's sperm enters the spermatheca (eq. 14)."""
    return math.exp(-abs(cost_difference) / speed)


@inner
def mating_flight(
    chance: Chance, flight: Flight, queen: Score, drones: Members, spermatheca: Ints
) -> int:
    """Meets the drones, likeliest mate first, and returns how many entered the spermatheca."""
    distances = flight.distances
    _measure_distances(queen, drones, distances)
    speed = 0.5 + 0.5 * uniform(chance)
    energy = 0.5 + 0.5 * uniform(chance)
    matings = 0
    while energy > 0 and speed > _SLOWEST and matings < len(spermatheca):
        drone = 0
        for other in range(1, len(distances)):
            if distances[other] < distances[drone]:
                drone = other
        if uniform(chance) < mating_probability(distances[drone], speed):
            spermatheca[matings] = drone
            matings += 1
        distances[drone] = math.inf
        speed *= flight.speed_decay  # eq. 15
        energy -= flight.energy_drop  # eq. 16
    return matings


@inlined
def _measure_distances(queen: Score, drones: Members, distances: Floats) -> None:
    """Differences from the queen as shares of the largest, since eq. 14 would give 0 in dollars.

    A violation is added as a share of the cost; a drone that has died is infinitely far.
    """
    largest = 0.0
    for drone in range(len(distances)):
        score = score_of(drones, drone)
        distances[drone] = math.inf
        if math.isfinite(score.violation):
            penalty = abs(score.violation - queen.violation) * max(abs(queen.cost), 1.0)
            distances[drone] = abs(score.cost - queen.cost) + penalty
            largest = max(largest, distances[drone])
    if largest > 0:
        for drone in range(len(distances)):
            distances[drone] /= largest
