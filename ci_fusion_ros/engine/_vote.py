"""The engine's one vote: the fewest inputs whose removal makes the others agree.

A conflict is a set of inputs that cannot all be sound. A hypothesis says which are faulty, and it
survives if it has a member in every conflict. One source against two is the only hypothesis of its
size, so it is outvoted; one against one leaves two, and nobody can tell.
"""

from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any, TypeVar

import numpy as np

from ..geometry import Array

Suspect = TypeVar('Suspect', bound=Hashable)

#: The search looks at no more cases than this. Only dozens of sources in many camps need as many.
_MOST_CASES = 2000
#: Of an input's latest so many values, so many irregular ones must be another's to make it a copy.
#: One or two may be equal by chance; with a longer memory a former copy would stay without a vote.
COPY_MEMORY, _FEWEST_SHARED = 8, 3
#: Values closer than this many standard deviations are the same value. Three of eight independent
#: scalars come so close to another input's once in 200,000 times, and vectors never.
_SAME = 1e-3


def surviving_hypotheses(
    conflicts: Iterable[Iterable[Suspect]],
    is_copy: Callable[[Suspect, Suspect], bool] = lambda *_: False,
) -> list[frozenset[Suspect]]:
    """All of the smallest size. Copies, such as one receiver on two topics, count as one input."""
    listed = [list(each) for each in conflicts]
    suspects = list(dict.fromkeys(each for conflict in listed for each in conflict))
    originals: dict[Suspect, int] = {}
    for index, each in enumerate(suspects):
        twins = (at for at in set(originals.values()) if is_copy(each, suspects[at]))
        originals[each] = min(twins, default=index)
    found = _hitting_sets({frozenset(originals[each] for each in conflict) for conflict in listed})
    return [frozenset(each for each in suspects if originals[each] in chosen) for chosen in found]


def count_distinct(inputs: Sequence[Any], is_copy: Callable[[Any, Any], bool]) -> int:
    return sum(
        not any(is_copy(each, other) for other in inputs[:at]) for at, each in enumerate(inputs)
    )


def _hitting_sets(conflicts: set[frozenset[int]]) -> list[frozenset[int]]:
    found: list[frozenset[int]] = []
    cases: list[tuple[frozenset[int], set[frozenset[int]]]] = [(frozenset(), conflicts)]
    for _ in range(_MOST_CASES):
        if not cases:
            break
        faulty, left = cases.pop()
        if found and len(faulty) + bool(left) > len(found[0]):
            continue
        if not left:
            found = [*(each for each in found if len(each) == len(faulty)), faulty]
            continue
        counts = Counter(each for conflict in left for each in conflict)
        smallest = min(left, key=lambda conflict: (len(conflict), sorted(conflict)))
        suspect = max(sorted(smallest), key=counts.__getitem__)
        if len(smallest) > 1:  # It may be sound.
            cases.append((faulty, {conflict - {suspect} for conflict in left}))
        cases.append((faulty | {suspect}, {each for each in left if suspect not in each}))
    return sorted(found, key=sorted)


def repeats(own: Any, other: Any, deviations: Array) -> bool:
    """Whether an input's latest values are among another's, which may be faster or ahead."""
    own, other = np.array(own[-COPY_MEMORY:]), np.array(other)
    if min(len(own), len(other)) < 3:
        return False
    other, tolerance = other if len(deviations) > 1 else other[-COPY_MEMORY:], _SAME * deviations
    shared = (np.abs(own[:, None] - other) <= tolerance).all(axis=2).any(axis=1)
    # Distinct sources without noise agree too, at rest or at a steady speed.
    irregular = (np.abs(np.diff(own, 2, axis=0)) > tolerance).any(axis=1)
    if len(own) < _FEWEST_SHARED + 2:  # At the very start, all that there is must show it.
        return bool(shared.all() and irregular.all())
    return int((shared[2:] & irregular).sum()) >= _FEWEST_SHARED
