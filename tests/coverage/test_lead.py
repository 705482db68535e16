"""The sentence that a result opens with."""

import numpy as np
import pytest

import sensorctl

SENSES = {"pipe": ["main", "spur", "end"], "A": [1, 0, 0], "B": [1, 1, 0], "C": [0, 0, 1]}


@pytest.mark.parametrize(
    ("options", "lead"),
    [
        ({"at": "B,C"}, "all of the 3 bursts."),
        ({"at": "B"}, "2 of 3 bursts (67%), and miss 1."),
        (
            {"at": "A,B", "redundancy": 2},
            "1 of 3 bursts (33%), each by 2 or more of them, and miss 2.",
        ),
        (
            {"at": "A", "weights": [6, 1, 3]},
            "1 of 3 bursts (33%), which carry 60% of the weight. The heaviest that they miss is "
            "end, which weighs 3.",
        ),
    ],
)
def test_the_lead_says_what_is_detected_and_missed(options, lead):
    assert sensorctl.evaluate("coverage", SENSES, **options).lead == f"The sensors detect {lead}"


def test_a_share_is_never_rounded_to_all_or_nothing():
    matrix = np.column_stack([np.arange(500) > 0, np.arange(500) == 0])
    assert "(over 99%)" in sensorctl.evaluate("coverage", matrix, at="0").lead
    assert "(under 1%)" in sensorctl.evaluate("coverage", matrix, at="1").lead
