import subprocess
import sys

import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text
from PIL import Image, ImageColor

from sensorctl import Sensor, Series
from sensorctl.plugin import Layer, Scene
from sensorctl_report._geometry import scale_bars, window_on
from sensorctl_report._legend import COLOURS
from tests.data import ROOT
from tests.report import samples


def texts(figure):
    figure.draw_without_rendering()
    return [text.get_text() for text in figure.findobj(Text) if text.get_visible()]


def lines(figure):
    return {line.get_label(): line.get_xydata().tolist() for line in figure.axes[0].lines}


def test_the_map_has_a_title_a_legend_ids_and_a_true_scale_bar():
    figure = samples.result().plot()
    assert isinstance(figure, Figure)
    wanted = {"2 sensors; bursts heard: 3 of 4", "heard (3)", "not detected (1)", "S", "T", "200 m"}
    assert wanted | {"town.inp: Bursts heard"} <= set("\n".join(texts(figure)).split("\n"))
    assert np.ptp(figure.axes[0].lines[-1].get_xdata()) == pytest.approx(200)


def test_the_missed_pipe_is_orange_and_lies_below_the_heard_ones(tmp_path):
    samples.result().write(tmp_path / "map.png")
    with Image.open(tmp_path / "map.png") as image:
        assert image.info["dpi"][0] == pytest.approx(300, abs=0.1)
        pixels = np.array(image.convert("RGB"))[:, : image.width // 2]
    heard, missed = (
        np.nonzero((pixels == ImageColor.getrgb(COLOURS[name])).all(axis=2))[0]
        for name in ("accent", "missing")
    )
    assert heard.max() < missed.min()


@pytest.mark.parametrize("on", ["points", "lines", "areas"])
def test_a_layer_with_its_own_shapes_needs_no_network(on):
    corners = [(0, 0), (9, 0), (9, 9)][: 1 if on == "points" else 3]
    depth = Layer("depth", on, ("x",), np.array([0.25]), unit="m3", shapes=samples.shapes(corners))
    assert {"Depth (m³)", "0.25"} <= set(texts(samples.result(Scene(None, (depth,))).plot()))


def test_a_sweep_shows_what_is_proved_what_is_not_and_what_failed():
    drawn = lines(samples.sweep().plot())
    assert drawn["Proved best"] == [[2, 3]]
    assert drawn["Best found"] == [[1, 2]]
    assert drawn["No placement beats this"] == [[1, 2.5]]
    assert drawn["No placement"][0][0] == 0


def test_a_sweep_of_targets_plots_the_cost_and_shares_are_percentages():
    by_cost = Series((samples.result(optimised="cost"),), "sweep", "target", (3,)).plot()
    assert (by_cost.axes[0].get_ylabel(), lines(by_cost)["Proved best"]) == (
        "Sensors needed",
        [[3, 2]],
    )
    shares = Series((samples.result(value=0.25, perfect=1),), "sweep", "sensors", (2,)).plot()
    assert (shares.axes[0].get_ylabel(), lines(shares)["Proved best"]) == (
        "Bursts heard (%)",
        [[2, 25]],
    )


def test_a_comparison_shows_value_and_time():
    figure = samples.comparison().plot()
    assert [bar.get_width() for bar in figure.axes[0].patches] == [0, 2, 3]
    assert {"guess: 2\nWithin 20% of the best", "eraser: -\nImpossible", "0.50"} <= set(
        texts(figure)
    )


def test_without_coordinates_it_shows_what_each_sensor_adds():
    sensors = (Sensor("S", adds=2), Sensor("T", adds=1))
    axes = samples.result(Scene(), sensors=sensors).plot().axes[0]
    assert [bar.get_width() for bar in axes.patches] == [2, 1]


def test_without_a_placement_it_says_why():
    assert any("Too few." in text for text in texts(samples.failed().plot()))


@pytest.mark.filterwarnings("error")
def test_users_text_is_not_mathematics():
    text = r"$x$ $\nonsense{$"
    found, bare = samples.hostile(text), samples.result(Scene(), sensors=(Sensor(text),))
    for series in (
        Series((found,)),
        Series((bare,)),
        Series((found, found), "compare"),
        Series((found, found), "sweep", text, (1, 2)),
    ):
        assert any(text in each for each in texts(series.plot()))
    assert samples.hostile("\x00\udce9水").plot().png(dpi=20)


def test_it_shows_in_a_notebook_without_pyplot_and_registers_without_matplotlib():
    script = """
import sys, sensorctl_report._plugin
assert not {"matplotlib", "jinja2", "pyproj"} & set(sys.modules)
from tests.report import samples
assert samples.result().plot()._repr_png_().startswith(b"\\x89PNG")
assert "matplotlib.pyplot" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], check=True, cwd=ROOT)


def test_a_stray_node_and_an_unplaced_sensor_are_left_out_and_owned_up_to():
    street = {f"n{index}": (index, 300) for index in range(100)}
    scene = Scene(samples.network(**street, lost=(5e6, 4e6), unknown=(np.nan, np.nan)))
    found = samples.result(scene, sensors=(Sensor("S"),))
    window = window_on([found])
    assert window.size[0] < 1100
    assert [words.partition(": ")[2] for words in window.omissions(found)] == [
        "1 sensor.",
        "1 map point.",
    ]


@pytest.mark.parametrize(
    ("unit", "crs", "origin", "label", "length"),
    [
        ("ft", None, 0, "1 mi", 5280),
        ("degree", None, 60, "1 km", 1 / 111.4),
        ("m", "EPSG:3857", 8_399_738, "1 km", 2000),  # At 60° N, Mercator doubles lengths.
    ],
)
def test_scale_bars_measure_the_ground(unit, crs, origin, label, length):
    scene = Scene(samples.network(unit, lambda point: point / 1e4 + (0, origin)))
    window = window_on([samples.result(scene, sensors=(), options={"crs": crs})])
    assert {name: size for size, name in scale_bars(window)}[label] == pytest.approx(length, 0.005)
    assert window.squeeze == pytest.approx(0.5 if unit == "degree" else 1, abs=0.001)


def test_a_schematic_has_no_scale_bar():
    assert scale_bars(window_on([samples.result(Scene(samples.network(None)))])) == []
