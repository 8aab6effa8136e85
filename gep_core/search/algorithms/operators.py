"""Crossovers and mutations of plans. They may break limits, so a repair follows them."""

from gep_core.compiled import inlined, inner
from gep_core.problem.decisions import Bounds
from gep_core.problem.limit_tables import RESERVE_CEILING, LimitTables
from gep_core.search.random_numbers import RandomState, below, either_way, uniform
from gep_core.support.arrays import Ints


@inlined
def random_span(rng: RandomState, length: int) -> tuple[int, int]:
    """The start and the end of a span of at least one index."""
    one, other = below(rng, length), below(rng, length)
    return min(one, other), max(one, other) + 1


@inner
def window_crossover(rng: RandomState, child: Ints, donor: Ints) -> None:
    """Fig. 2: the child takes from the donor a random window or the rest, whichever is smaller."""
    stages, columns = child.shape
    top, bottom = random_span(rng, stages)
    left, right = random_span(rng, columns)
    takes_window = 2 * (bottom - top) * (right - left) <= child.size
    for stage in range(stages):
        for column in range(columns):
            is_taken = ((top <= stage < bottom) & (left <= column < right)) == takes_window
            child[stage, column] = donor[stage, column] if is_taken else child[stage, column]


@inner
def stage_crossover(rng: RandomState, child: Ints, donor: Ints) -> None:
    """Two-point crossover that cuts between stages."""
    first, end = random_span(rng, len(child))
    for gene in range(first * child.shape[1], end * child.shape[1]):
        child.flat[gene] = donor.flat[gene]


@inner
def uniform_crossover(rng: RandomState, child: Ints, donor: Ints) -> None:
    for gene in range(child.size):
        child.flat[gene] += below(rng, 2) * (donor.flat[gene] - child.flat[gene])


@inner
def mutate(
    rng: RandomState,
    bounds: Bounds,
    limits: LimitTables,
    plan: Ints,
    mean: float,
    move_share: float,
) -> None:
    """Makes `mean` changes, rounded up or down at random."""
    for _ in range(int(mean + uniform(rng))):
        if uniform(rng) < move_share:
            move_unit(rng, limits, plan)
        else:
            change_element(rng, bounds.max_builds, plan)


@inner
def change_element(rng: RandomState, max_builds: Ints, plan: Ints) -> None:
    """Changes one cell: mostly by one unit, and one time in four to any count that is allowed."""
    gene = below(rng, plan.size)
    most = int(max_builds.flat[gene])
    if below(rng, 4) == 0:
        plan.flat[gene] = below(rng, most + 1)
    else:
        step = either_way(rng)
        plan.flat[gene] += step if 0 <= plan.flat[gene] + step <= most else -step


@inner
def shift_column(rng: RandomState, plan: Ints) -> None:
    """Moves a span of one candidate's builds a stage earlier or later, cyclically."""
    column = below(rng, plan.shape[1])
    first, end = random_span(rng, len(plan))
    step = either_way(rng)
    stage = first if step > 0 else end - 1
    for _ in range(end - first - 1):
        following = stage + step
        plan[stage, column], plan[following, column] = plan[following, column], plan[stage, column]
        stage = following


@inner
def move_unit(rng: RandomState, limits: LimitTables, plan: Ints) -> None:
    """Builds one of the plan's units in another stage or as another type, or trades two units.

    A trade keeps each stage's firm capacity about as it is, and later stages' fleets exactly.
    """
    stages, columns = plan.shape
    stage, column = _built_place(rng, plan)
    other_stage, other = _built_place(rng, plan)
    kind = below(rng, 3)
    if kind == 0:
        plan[stage, column] -= 1
        plan[max(0, min(stage + either_way(rng), stages - 1)), column] += 1
    elif kind == 1 or other == column or other_stage == stage:
        other = below(rng, columns)
        plan[stage, column] -= 1
        plan[stage, other] += _units_worth(rng, limits, column, other)
    else:
        count = min(_units_worth(rng, limits, column, other), plan[other_stage, other])
        plan[stage, column] -= 1
        plan[other_stage, column] += 1
        plan[other_stage, other] -= count
        plan[stage, other] += count


@inner
def _built_place(rng: RandomState, plan: Ints) -> tuple[int, int]:
    """A random stage and candidate in which the plan builds, if it builds anywhere."""
    gene = below(rng, plan.size)
    for _ in range(plan.size):
        if plan.flat[gene] > 0:
            break
        gene = below(rng, plan.size)
    return divmod(gene, int(plan.shape[1]))


@inlined
def _units_worth(rng: RandomState, limits: LimitTables, column: int, other: int) -> int:
    """Units of `other` with the firm capacity of one of `column`, rounded at random."""
    firm_mw = limits.unit_mw[:, RESERVE_CEILING]
    if firm_mw[column] == 0 or firm_mw[other] == 0:
        return 1
    return int(firm_mw[column] / firm_mw[other] + uniform(rng))
