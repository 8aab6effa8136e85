"""Crossovers and mutations of plans. They may break limits, so a repair follows them."""

from gep_core.model.compiling import Ints, inlined, inner
from gep_core.search.chance import Chance, below, either_way, uniform


@inlined
def random_span(chance: Chance, length: int) -> tuple[int, int]:
    """The start and the end of a span of at least one index."""
    one, other = below(chance, length), below(chance, length)
    return min(one, other), max(one, other) + 1


@inner
def window_crossover(chance: Chance, child: Ints, donor: Ints) -> None:
    """The paper's fig. 2: a random window comes from the donor, or the rest if that is smaller."""
    stages, columns = child.shape
    top, bottom = random_span(chance, stages)
    left, right = random_span(chance, columns)
    takes_window = 2 * (bottom - top) * (right - left) <= child.size
    for stage in range(stages):
        for column in range(columns):
            is_taken = ((top <= stage < bottom) & (left <= column < right)) == takes_window
            child[stage, column] = donor[stage, column] if is_taken else child[stage, column]


@inner
def stage_crossover(chance: Chance, child: Ints, donor: Ints) -> None:
    """Two-point crossover that cuts between stages."""
    first, end = random_span(chance, len(child))
    for gene in range(first * child.shape[1], end * child.shape[1]):
        child.flat[gene] = donor.flat[gene]


@inner
def uniform_crossover(chance: Chance, child: Ints, donor: Ints) -> None:
    for gene in range(child.size):
        child.flat[gene] += below(chance, 2) * (donor.flat[gene] - child.flat[gene])


@inner
def mutate(chance: Chance, max_builds: Ints, plan: Ints, mean: float, move_share: float) -> None:
    """Makes `mean` changes, rounded up or down at random."""
    for _ in range(int(mean + uniform(chance))):
        if uniform(chance) < move_share:
            move_unit(chance, plan)
        else:
            change_element(chance, max_builds, plan)


@inner
def change_element(chance: Chance, max_builds: Ints, plan: Ints) -> None:
    """Mostly one unit more or fewer in one place; now and then any count that is allowed."""
    gene = below(chance, plan.size)
    most = max_builds.flat[gene]
    if below(chance, 4) == 0:
        plan.flat[gene] = below(chance, most + 1)
    else:
        step = either_way(chance)
        plan.flat[gene] += step if 0 <= plan.flat[gene] + step <= most else -step


@inner
def shift_column(chance: Chance, plan: Ints) -> None:
    """Moves a span of one candidate's builds a stage earlier or later, round its ends."""
    column = below(chance, plan.shape[1])
    first, end = random_span(chance, len(plan))
    step = either_way(chance)
    stage = first if step > 0 else end - 1
    for _ in range(end - first - 1):
        following = stage + step
        plan[stage, column], plan[following, column] = plan[following, column], plan[stage, column]
        stage = following


@inner
def move_unit(chance: Chance, plan: Ints) -> None:
    """Builds one of the plan's units a stage earlier or later, or as another type."""
    stages, columns = plan.shape
    gene = below(chance, plan.size)
    for _ in range(plan.size):
        if plan.flat[gene] > 0:
            break
        gene = gene + 1 if gene + 1 < plan.size else 0
    stage, column = divmod(gene, columns)
    plan[stage, column] -= 1
    if below(chance, 2) == 0:
        plan[max(0, min(stage + either_way(chance), stages - 1)), column] += 1
    else:
        plan[stage, below(chance, columns)] += 1
