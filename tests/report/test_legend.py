import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.colors import to_rgb

from sensorctl.plugin import Layer
from sensorctl_report._legend import legend_for, value_texts
from sensorctl_report._words import share


def layer(values, on="points", **style):
    return Layer("Depth", on, ("",) * len(values), np.array(values, dtype=float), **style)


@pytest.mark.parametrize(
    ("values", "labels"),
    [
        ([], []),
        ([1, 2, 2, 4], ["1", "2", "4"]),
        ([0.10001, 0.10002], ["0.10001", "0.10002"]),
        (range(60), ["0 to 9", "10 to 19", "20 to 29", "30 to 39", "40 to 49", "50 to 59"]),
        (
            [0] * 50 + [*range(1, 50)],
            ["0", "1 to 9", "10 to 19", "20 to 29", "30 to 39", "40 to 49"],
        ),
    ],
)
def test_labels(values, labels):
    assert legend_for([layer(list(values))]).labels == (*labels, "not detected")


def test_a_long_tail_is_not_lumped_with_ordinary_values():
    depths = layer([*np.linspace(0.001, 0.01, 200), 0.03, 0.1, 0.7])
    *_, shallow, deep = legend_for([depths]).classes(depths)
    assert shallow < deep


@given(
    st.lists(st.integers(-5, 3000), max_size=80),
    st.sampled_from([1, 0.37, 1e-7, 1e9]),
    st.sampled_from([0, 1e4]),
)
def test_every_value_lies_within_its_label(counts, scale, offset):
    shown = layer([(count + offset) * scale for count in counts] + [np.nan, np.inf])
    legend = legend_for([shown])
    *classes, first_missing, second_missing = legend.classes(shown)
    assert first_missing == second_missing == legend.missing
    assert len(set(legend.labels)) == len(set(legend.colours)) == len(legend.labels)
    for value, index in zip(shown.values, classes, strict=False):
        ends = [float(end.replace(",", "")) for end in legend.labels[index].split(" to ")]
        slack = 0.006 * abs(value)
        assert ends[0] - slack <= value <= ends[-1] + slack


def test_a_colour_means_the_same_throughout_a_sweep():
    early, late = layer([5, 50]), layer([1, 5])
    legend = legend_for([early, late])
    assert legend.classes(early)[0] == legend.classes(late)[1]


@pytest.mark.parametrize("on", ["points", "areas"])
def test_larger_values_are_darker(on):
    colours = legend_for([layer(range(6), on)]).colours[:-1]
    lightness = [np.dot(to_rgb(colour), (0.299, 0.587, 0.114)) for colour in colours]
    assert (np.diff(lightness) < -0.05).all()


def test_too_many_categories_share_the_last_colour_but_keep_their_names():
    zones = layer(range(9), categories=tuple("abcdefghi"))
    legend = legend_for([zones])
    assert legend.labels[legend.classes(zones)[-1]] == "4 others"
    assert value_texts(zones)[0] == list("abcdefghi")


def test_nearly_all_is_not_shown_as_all():
    assert [share(part) for part in (0.5, 0.99996, 1)] == ["50%", "99.996%", "100%"]
