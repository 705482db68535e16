"""The paper's definitions, written plainly, and its published figures."""

from itertools import combinations

# The file, then its readings, rows left, fewest sensors, and the augmented greedy's sensors.
PUBLISHED = (
    ("BWSN_Network_1", 110, 50, 45, None),
    ("ky3", 317, 242, 86, 98),
    ("ky5", 428, 262, 115, 134),
    ("ky7", 549, 600, 122, 138),
    ("ky6", 558, 357, 151, 164),
    ("ky13", 761, 373, 224, 237),
    ("ky2", 1058, 973, 166, 195),
    ("ky8", 1437, 983, 356, 408),
)

EXAMPLE = """\
1,2,3,4,state
0,0,Blue,1,Positive
0,1,Red,1,Positive
1,1,Red,1,Positive
1,0,Gray,1,Positive
1,0,Red,1,Negative
0,1,Blue,0,Negative
0,0,Gray,0,Negative
"""
EXAMPLE_COSTS = [4, 3, 6, 5]


def differing_sites(rows, states, tolerance=0):
    """For each pair of readings of different states, the sites at which they differ."""

    def differ(one, other):
        return one != other and (isinstance(one, str) or abs(one - other) > tolerance)

    return {
        (one, other): frozenset(
            site
            for site, outputs in enumerate(zip(rows[one], rows[other], strict=True))
            if differ(*outputs)
        )
        for one, other in combinations(range(len(rows)), 2)
        if states[one] != states[other]
    }


def pairwise_reduction(sets):
    """The paper's Figure 1: keep a set that contains no kept one; drop those that contain it."""
    kept = []
    for sites in sets:
        if not any(map(sites.issuperset, kept)):
            kept = [other for other in kept if not sites < other]
            kept.append(sites)
    return set(kept)


def row_sets(matrix):
    return [frozenset(row) for row in matrix.tolil().rows]
