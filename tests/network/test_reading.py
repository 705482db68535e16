import codecs
import pickle
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sensorctl import InputError
from sensorctl.plugin import Context
from sensorctl_network import (
    LinkKind,
    NodeKind,
    is_network,
    read_network,
    simulate_hydraulics,
)
from sensorctl_network._reading import inp as inp_module
from sensorctl_network._reading import source as source_module
from tests.data import epyt_networks, network
from tests.network.samples import TOWN, read, town


def test_facts_are_in_si_units_and_the_engines_order(tmp_path):
    found, warnings = read(tmp_path, town("[DEMANDS]", "B 1", "B 0.5"))
    assert (found.name, warnings) == ("town", "")
    assert found.node_ids == ("A", "B", "C", "R", "T")
    assert list(found.node_kinds[2:]) == [NodeKind.JUNCTION, NodeKind.RESERVOIR, NodeKind.TANK]
    assert found.link_nodes.tolist() == [[3, 0], [0, 1], [1, 2], [2, 4]]
    assert found.elevations == pytest.approx([10, 12, 11, 60, 45])
    assert found.base_demands == pytest.approx([0.002, 0.0015, 0.004, 0, 0], rel=1e-4)
    assert found.lengths == pytest.approx([300, 400, 500, 200])
    assert found.diameters == pytest.approx([0.15, 0.15, 0.1, 0.1])
    assert found.junction_sites().positions.tolist() == [[1300, 1000], [1300, 1400], [1800, 1400]]
    assert pickle.loads(pickle.dumps(found)).inp == found.inp


def test_a_wntr_model_reads_as_wntr_sees_it():
    import wntr

    model = wntr.network.WaterNetworkModel(str(network("Net3")))
    assert is_network(model)
    for found in (read_network(model, Context()), read_network(network("Net3"), Context())):
        pipes = [model.get_link(found.link_ids[pipe]) for pipe in found.pipes]
        junctions = [model.get_node(name) for name in found.junction_sites().ids]
        assert (len(pipes), len(junctions)) == (model.num_pipes, model.num_junctions)
        assert found.lengths[found.pipes] == pytest.approx([pipe.length for pipe in pipes])
        assert found.diameters[found.pipes] == pytest.approx([pipe.diameter for pipe in pipes])
        assert found.elevations[found.junctions] == pytest.approx([j.elevation for j in junctions])
        assert found.base_demands[found.junctions] == pytest.approx(
            [junction.base_demand for junction in junctions], rel=1e-5
        )
    model.get_node("15").add_leak(model, 0.01, start_time=0)
    read_network(model, context := Context())
    assert "add_leak" in context.warnings[0]


def test_every_network_of_epyt_opens_but_the_broken_one():
    refused = {}
    for path in epyt_networks():
        try:
            assert len(read_network(path, Context()).pipes)
        except InputError as error:
            refused[path.stem] = str(error)
    assert list(refused) == ["Net1broken"]
    assert "line 24: duplicate ID label 2 in [RESERVOIRS]" in refused["Net1broken"]


@pytest.mark.parametrize(
    "content",
    [
        pytest.param(codecs.BOM_UTF8 + TOWN[TOWN.index("[JUNC") :].encode(), id="byte-order mark"),
        pytest.param(TOWN.encode("utf-16"), id="UTF-16"),
        pytest.param(TOWN.encode("utf-16-le"), id="UTF-16 unmarked"),
        pytest.param(TOWN.encode("utf-16-be"), id="UTF-16 big-endian"),
        pytest.param(TOWN.encode("utf-32"), id="UTF-32"),
        pytest.param(TOWN.replace("small", "Säo €").encode("cp1252"), id="code page in the title"),
        pytest.param(TOWN.replace("\n", "\r\n"), id="Windows line ends"),
        pytest.param(TOWN.replace("\n", "\r"), id="old Mac line ends"),
        pytest.param(TOWN.replace("[END]\n", "") + "\0" * 5000, id="NUL padding"),
        pytest.param(TOWN.replace("[END]\n", "\x1a"), id="DOS end mark"),
        pytest.param(TOWN.replace("\n\n[END]\n", ""), id="no last line end"),
        pytest.param(TOWN + "[JUNCTIONS]\nZ 1", id="text after the end"),
        pytest.param("Exported on Monday\n" + TOWN, id="text before the first section"),
        pytest.param(TOWN.replace(" ", "\t ").replace("\n", " \n  "), id="tabs and spaces"),
        pytest.param(TOWN.replace(" ", "\xa0"), id="no-break spaces"),
        pytest.param(TOWN.replace("[PIPES]", "[pipe] ; mains"), id="short heading"),
        pytest.param(TOWN.replace(" 0 Open", ""), id="no loss or status"),
        pytest.param(TOWN.replace(" 0 Open", " Open"), id="status without loss"),
        pytest.param(TOWN.replace("12 0\n", "12\n"), id="tank without least volume"),
        pytest.param(TOWN.replace("[RESERVOIRS]", "[TANKS]"), id="reservoir among the tanks"),
        pytest.param(TOWN.replace("Units LPS", "units si"), id="units si"),
        pytest.param(TOWN.replace("A 10 2", "A 10 2 ;" + "x" * 3000), id="long comment"),
        pytest.param(TOWN.replace("A 10 2", "A 10." + "0" * 400 + " 2"), id="long number"),
        pytest.param(town("Quality Chemical TIME"), id="Quality Chemical TIME"),
        pytest.param(town("Pattern 1", "Hydraulics USE lost.hyd"), id="other files"),
        pytest.param(town("BACKFLOW ALLOWED NO", "[LEAKAGE]", "P1 0 0.0"), id="idle 2.3 features"),
        pytest.param(
            TOWN.replace("[JUNCTIONS]", "[TAGS]").replace(
                "[OPTIONS]", "[JUNCTIONS]\nA 10 2\nB 12 3\nC 11 4\n[OPTIONS]"
            ),
            id="pipes before junctions",
        ),
    ],
)
def test_an_ordinary_form_gives_the_clean_result(tmp_path, content):
    clean, _ = read(tmp_path, TOWN)
    found, warnings = read(tmp_path, content)
    assert (found.node_ids, found.link_ids, warnings) == (clean.node_ids, clean.link_ids, "")
    assert np.array_equal(found.map.node_points, clean.map.node_points)
    heads = [simulate_hydraulics(each, Context()).heads for each in (found, clean)]
    assert np.array_equal(*heads)


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("Château", "utf-8"),
        ("Château", "utf-16"),
        ("Château", "latin-1"),
        ("Œuvre€", "cp1252"),
        ("水塔" * 15, "utf-8"),
        ("Main St 4", "utf-8"),
        ("[old]", "utf-8"),
        ("~id0~", "utf-8"),
        ("nan", "utf-8"),
        ("007", "utf-8"),
        ("x" * 400, "utf-8"),
    ],
)
def test_ids_are_kept_as_written(tmp_path, name, encoding):
    text = TOWN.replace("\nB ", f'\n"{name}" ').replace(" B ", f' "{name}" ')
    found, warnings = read(tmp_path, text.encode(encoding))
    assert found.node_ids[:3] == ("A", name, "C")
    assert found.map.node_points[1].tolist() == [1300, 1400]
    assert ("Windows-1252" in warnings) == (not encoding.startswith("utf"))


@pytest.mark.parametrize("space", ["\xa0", "\u3000", "\u2009"])
def test_an_odd_space_within_an_id_is_part_of_it(tmp_path, space):
    node, link = f"Node{space}7", f"Main{space}St"
    text = town(f"[PATTERNS]\nmy{space}day 2\n[DEMANDS]\nA{space}3 my{space}day")
    text = text.replace("\nB ", f"\n{node} ").replace(" B ", f" {node} ").replace("P2", link)
    found, warnings = read(tmp_path, text.replace("Units ", f"Units{space}"))
    assert (found.node_ids[1], found.link_ids[1], warnings) == (node, link, "")
    assert found.map.node_points[1].tolist() == [1300, 1400]
    assert simulate_hydraulics(found, Context()).demands[0, 0] == pytest.approx(0.006, 1e-4)


@pytest.mark.parametrize(
    ("name", "content", "expected"),
    [
        ("town.inp.txt", TOWN.encode(), True),
        ("town.csv", TOWN.encode("utf-16"), True),
        ("town", TOWN.replace("\n", "\r").lower().encode(), True),
        ("empty.inp", b"", True),
        ("table.inp", b"event,A,B\np1,1,0\n", False),
        ("table.net", b"1 0 0\n0 1 1\n", False),
        ("table.txt", b"[pipes],A,B\np1,1,0\n", False),
    ],
)
def test_a_network_is_told_from_a_table_by_content(tmp_path, name, content, expected):
    (tmp_path / name).write_bytes(content)
    assert is_network(tmp_path / name) == expected


def test_any_path_in_a_read_only_folder(tmp_path, monkeypatch):
    folder = tmp_path / "réseau d'eau"
    folder.mkdir()
    path = folder / "Città vecchia.INP"
    path.write_text(town("Hydraulics SAVE saved.hyd", "[REPORT]", "File report.txt"))
    folder.chmod(0o555)
    monkeypatch.chdir(folder)
    touched = folder.stat().st_mtime_ns
    found = read_network(path.name, Context())
    simulate_hydraulics(found, Context())
    assert is_network(path)
    assert found.name == "Città vecchia"
    assert folder.stat().st_mtime_ns == touched
    folder.chmod(0o755)


def test_check_valves_are_pipes_and_valves_have_no_length(tmp_path):
    added = "[VALVES]", "V A C 100 TCV 5", "[PIPES]", "P5 A B 90 100 100 CV"
    found, _ = read(tmp_path, town(*added))
    assert [found.link_ids[pipe] for pipe in found.pipes] == ["P1", "P2", "P3", "P4", "P5"]
    assert list(found.link_kinds[4:]) == [LinkKind.TCV, LinkKind.CVPIPE]
    lengths = {ends: edge["length"] for ends, edge in found.graph().edges.items()}
    assert (lengths["A", "C"], lengths["A", "B"], len(lengths)) == (0, pytest.approx(90), 5)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("P3 B C", "P3 B Zürich", "line 19: undefined node Zürich in [PIPES]"),
        ("B 12 3", "B 12,5 3", "line 7: illegal numeric value 12,5 in [JUNCTIONS]"),
        ("B 12 3", "B 12 3 day", "line 7: undefined time pattern day"),
        ("P4 C", "P2 C", "line 20: duplicate ID label P2"),
        ("B C 500", "B C nan", "line 19: nan is not a usable number"),
        ("B C 500", "B C 1e999", "line 19: 1e999 is not a usable number"),
        ("B C 500", "B C -5", "line 19: illegal numeric value -5"),
        ("T 45 5 0 10 12 0", "T 45 5 0", "line 14: syntax error in [TANKS]: 'T 45 5 0'; a row"),
        ("T 45 5", "T 45 50", "line 14: invalid lower/upper levels for tank node T"),
        ("LPS", "LPS\n[PUMPS]\nA A C", "line 25: no head curve or power rating for pump A"),
        ("LPS", "gallons", "line 23: invalid option value gallons in [OPTIONS]"),
        ("LPS", "LPS\n[TIMES]\nDuration -4", "line 25: the time is negative"),
        ("LPS", "LPS\n[TIMES]\nDuration 1:2:3:4:5:6", "line 25: 1:2:3:4:5:6 is not a usable"),
        (
            "LPS",
            "LPS\n[RULES]\nRULE 1\nIF TANK T LEVEL > 1\nTHEN PIPE P9 STATUS IS OPEN",
            "line 27: undefined link in [RULES]: 'THEN PIPE P9",
        ),
        ("LPS", "LPS\n[RULES]\nRULE 1\nPRIORITY", "line 26: this part of a rule is unfinished"),
        ("LPS", "LPS\n[SOURCES]\nA MASS", "line 25: the source has no strength"),
        ("B 12", "B \0\0", "line 7: holds binary data"),
        (TOWN[TOWN.index("P2") :], "", "line 7: the file seems cut off: it stops in [PIPES]"),
    ],
)
def test_a_broken_file_gets_the_line_and_the_cause(tmp_path, old, new, message):
    with pytest.raises(InputError) as caught:
        read(tmp_path, TOWN.replace(old, new))
    assert f"town.inp, {message}" in str(caught.value)


def test_what_is_not_a_network_is_named(tmp_path):
    with pytest.raises(InputError, match="File > Export > Network"):
        read(tmp_path, b"\x06\x09<EPANET2>\x03\x25\x4e\x02\x00", "town.net")
    with pytest.raises(InputError, match="is a SWMM model"):
        read(tmp_path, "[JUNCTIONS]\nM1 20 2\n[OUTFALLS]\nO1 18 FREE\n[CONDUITS]\nc1 M1 O1 100")
    with pytest.raises(InputError, match=r"has no \[JUNCTIONS\]"):
        read(tmp_path, "")
    for source, message in (
        (tmp_path / "lost.inp", "no such file"),
        (tmp_path, "is a folder"),
        ("example:Net9", "no such example. There are Net1"),
        (3, "not int"),
    ):
        with pytest.raises(InputError, match=message):
            read_network(source, Context())
    assert not any(map(is_network, ("matrix.csv", np.eye(2), None)))


@pytest.mark.parametrize(
    ("module", "limit", "message"),
    [
        (source_module, "MAX_BYTES", "the limit for a network is"),
        (inp_module, "MAX_NODES", "has 5 nodes; the limit is 3"),
        (inp_module, "MAX_LINKS", "has 4 links; the limit is 3"),
    ],
)
def test_size_limits(tmp_path, monkeypatch, module, limit, message):
    monkeypatch.setattr(module, limit, 3)
    with pytest.raises(InputError, match=message):
        read(tmp_path, TOWN)


WORDS = ["", "\n", "0", "-1", "1e30", "nan", "é", '"', "[", ";", "A", "T", "P1", "1:1:1:1", "PCV"]


@settings(max_examples=300)
@given(st.lists(st.tuples(st.integers(0, 999), st.sampled_from(WORDS)), min_size=1, max_size=3))
def test_a_mutated_file_is_read_or_refused(tmp_path_factory, changes):
    words = town(
        "[VALVES]\nV A C 100 PRV 30 0\n[PUMPS]\nU R B HEAD H\n[CURVES]\nH 5 20\n[TIMES]",
        "Duration 2\n[CONTROLS]\nLINK U CLOSED AT TIME 1\n[RULES]\nRULE 1",
        "IF TANK T LEVEL > 6\nTHEN VALVE V SETTING IS 20",
    ).split(" ")
    for place, word in changes:
        words[place % len(words)] = word
    try:
        found, _ = read(tmp_path_factory.getbasetemp(), " ".join(words))
    except InputError as error:
        assert "town.inp" in str(error)
        assert "Error 200" not in str(error)
    else:
        assert np.isfinite([*found.lengths, *found.elevations, *found.base_demands]).all()


def test_importing_is_cheap_and_reading_needs_no_wntr():
    script = (
        "import sys, sensorctl_network._plugin, sensorctl.plugin as core\n"
        "assert not {'scipy', 'numba', 'networkx', 'pyproj'} & set(sys.modules)\n"
        "sensorctl_network.read_network('example:net1', core.Context())\n"
        "assert 'wntr' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
