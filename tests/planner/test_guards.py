"""Who may speak to the server, and what they can make it do."""

import gzip
import hashlib
import io
import json
import lzma
import re
import zipfile

import psutil
import pytest

from sensorctl import InputError
from sensorctl_planner import _limits
from sensorctl_planner._folder import admit
from sensorctl_planner._forms import declared_for, offered
from sensorctl_planner._requests import vetted
from sensorctl_planner._routes import Routes
from sensorctl_planner._saved import opened
from sensorctl_planner._store import Store
from sensorctl_planner._work import File, Inputs, Record
from tests.data import network
from tests.planner.desk import Refused

ROUTES = [
    (method, route.path) for route in Routes(None).app().routes for method in route.methods
] + [("GET", "/nowhere"), ("OPTIONS", "/job")]
PATHS = (
    *("/secret", "../secret", "..", "a/../../secret", "1/../../secret", "~", "~/secret", "$HOME"),
    *("%TEMP%", "C:secret.json", "C:\\secret", "\\\\host\\share", "@/secret", "@../secret.csv"),
    *("1:@/secret", "10,/secret", "/secret=1", "../other.npz=1", "time=1;/secret=1", "a\0b"),
    *("a\n/secret", "town.csv/../../secret", "town.csv#/secret", "file:///secret", "+init=/secret"),
)


def archive(members):
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as made:
        for name, text in members.items():
            made.writestr(name, text)
    return content.getvalue()


def saved(files, number=1, work=None):
    return archive({".work.json": json.dumps({"format": number, "work": work or {}})} | files)


def let_through(problem="coverage", kind="solve", files=(), **options):
    files = {name: File("0" * 64, 1, name) for name in files}
    inputs = Inputs(source="example:Net1", problem=problem, options=options, files=files)
    return vetted(Record(kind, inputs))


def test_it_listens_on_loopback_alone(server):
    assert re.fullmatch(r"http://127\.0\.0\.1:\d+/\?token=[\w-]{32}", server.address)
    head = psutil.Process(server.process.pid)
    sockets = [s for each in (head, *head.children(True)) for s in each.net_connections("inet")]
    assert [tuple(s.laddr) for s in sockets if s.status == "LISTEN"] == [("127.0.0.1", server.port)]


@pytest.mark.parametrize(("method", "path"), sorted(ROUTES))
def test_every_route_needs_the_token_the_host_and_the_origin(server, method, path):
    for headers in (
        {"Authorization": None},
        {"Authorization": f"Bearer {server.token[:-1]}"},
        {"Authorization": "Bearer é"},
        {"Authorization": None, "Cookie": f"token={server.token}"},
        {"Host": f"rebound.invalid:{server.port}"},
        {"Host": "127.0.0.1"},
        {"Origin": "null"},
        {"Origin": f"http://127.0.0.1:{server.port + 1}"},
        {"Origin": f"http://127.0.0.1:{server.port}.invalid"},
    ):
        assert server.send(method, path, headers=headers)[0] == 403, headers
    assert server.send(method, f"{path}?token=", headers={"Authorization": None})[0] == 403
    assert (
        server.send(method, path, headers={"Origin": f"http://127.0.0.1:{server.port}"})[0] != 403
    )
    assert "access-control-allow-origin" not in server.headers


def test_the_page_may_load_nothing_else_and_leaks_no_token(server):
    status, page = server.send("GET", f"/?token={server.token}", headers={"Authorization": None})
    policy = server.headers["content-security-policy"]
    assert (status, server.headers["referrer-policy"]) == (200, "no-referrer")
    assert re.match(r"default-src 'none'; script-src 'sha256-[^']+';.* connect-src 'self';", policy)
    assert not re.search(rb"https?://", page) and "set-cookie" not in server.headers


def test_no_option_takes_a_path():
    jobs = [("locate", ""), *(("case", name) for name in offered().solvers)]
    jobs = [(kind, problem, solver) for kind, solver in jobs for problem in offered().problems]
    jobs += [("analyse", name, "") for name in offered().analyses]
    first_use = {field.option: job for job in jobs for field in declared_for(*job).values()}
    for option, (kind, problem, solver) in first_use.items():
        chosen = {"solver": solver} if solver else {}
        let_through(problem, kind, **chosen)
        for value in (*PATHS, ["/secret"], {"a": "/secret"}):
            with pytest.raises(InputError):
                let_through(problem, kind, ["town.csv"], **chosen | {option.name: value})


@pytest.mark.parametrize("problem", [*offered().problems, *offered().analyses])
def test_every_default_and_choice_may_be_typed(problem):
    for kind in ("solve", "locate", "analyse"):
        for name, field in declared_for(kind, problem).items():
            for value in map(str, filter(None, (field.option.default, *field.option.choices))):
                assert let_through(problem, kind, **{name: value}) == {name: value}


def test_usual_values_and_added_files_are_let_through():
    given = {"leak_times": "3:00, 6pm", "existing": "J-1.2,7:far", "crs": "EPSG:3089"}
    given |= {"access_points": "gis.gpkg#hydrants", "candidates": "@a b.csv", "gap": "1.5%"}
    repeating = {"at_most": "1:a,b; 2:@a b.csv", "limit": "worst-missed=3"}
    found = let_through(files=["gis.gpkg", "a b.csv"], **given, **repeating)
    assert found == given | {"at_most": ["1:a,b", "2:@a b.csv"], "limit": ["worst-missed=3"]}
    dated = {"since": "2024-03-01", "time_zone": "America/Argentina/Salta", "unit": "m,L/s"}
    found = let_through("localisation", "locate", before="2024-03-01..2024-03-07", **dated)
    assert found == dated | {"before": ["2024-03-01..2024-03-07"]}


def test_a_saved_record_gets_the_same_checks(desk):
    inputs = {"source": "example:Net1", "problem": "coverage", "options": {"costs": "/secret"}}
    plan = {"kind": "score", "inputs": inputs}
    work = {"source": "example:Net1", "results": {"plan": plan}}
    with pytest.raises(Refused, match="damaged"):
        desk.open(saved({}, 2, work))
    plan["plans"] = [{"sensors": []}]
    with pytest.raises(Refused, match="not among the files"):
        desk.open(saved({}, 2, work)).shown()
    file = {"digest": hashlib.sha256(b"x").hexdigest(), "size": 1, "original": "a.csv"}
    for files in (
        {"../a.csv": file},
        {"a.csv": file | {"original": "../a.csv"}},
        {"a.csv": file | {"digest": "../history.json"}},
        {"a.csv": file | {"digest": "0" * 64}},
    ):
        with pytest.raises(Refused):
            desk.open(saved({"a.csv": "x"}, 2, {"files": files}))
    assert desk.open(saved({"a.csv": "x"}, 2, {"files": {"a.csv": file}})).work["files"]


@pytest.mark.parametrize(
    "name", ["scheduler", "against", "out", "placement", "at", "require", "workers", "progress"]
)
def test_options_that_the_forms_lack_are_refused(server, name):
    assert f"no option '{name}'" in server.job(**{name: "x"})["error"]


def test_a_strangers_option_reaches_only_the_private_folder(server, tmp_path):
    for diary in (tmp_path / "diary", "../../diary", "~/diary", "$TMPDIR", "host.invalid"):
        assert "does not take" in server.job(solver="stranger", diary=str(diary))["error"]
    assert "answer" in server.job(sensors="1", solver="stranger", diary="diary")
    assert [path.parent.name for path in server.temporary.rglob("diary")] == ["files"]
    assert not list(tmp_path.iterdir())


def test_a_source_or_an_id_is_never_a_path(server, tmp_path):
    (tmp_path / "ids.csv").write_text("10\n")
    (tmp_path / "plan.json").write_text('{"sensors": [{"id": "10"}]}')
    for source in (network("Net1"), f"example:{network('Net1')}", "../files"):
        assert "has no source" in server.job("open", str(source))["error"]
    for name in (f"@{tmp_path}/ids.csv", f"{tmp_path}/plan.json"):
        for kind, more in (
            ("solve", {"pins": [{"id": name}]}),
            ("solve", {"bans": [{"id": name}]}),
            ("score", {"sensors": [{"id": name}]}),
        ):
            assert "there is no site" in server.job(kind, more=more)["error"]
        assert "not one that the page makes" in server.job(more={"pins": name})["error"]
    export = {"kind": "export", "key": "", "extension": "/../../x.html"}
    assert "no extension" in server.send("POST", "/job", export)[1]["error"]


@pytest.mark.parametrize(
    "name",
    [
        *("../a.csv", "/a.csv", "a/b.csv", "a\\b.csv", "C:a.csv", ".a.csv", "-a.csv", "a", ""),
        *("a.py", "a.npz", "a.vrt", "a.tif.ovr", "a.tif.aux.xml", "a.csv\n", "a" * 300 + ".csv"),
    ],
)
def test_a_file_needs_a_plain_name_of_a_known_kind(server, name):
    assert server.add(name, b"x")[0] == 400
    if name:
        assert server.send("PUT", "/saved", saved({name: "x"}))[0] == 400
    assert server.send("GET", "/work")[1]["files"] == {}


def test_only_an_added_file_can_be_removed_and_only_a_result_fetched(desk):
    for name in ("/kept.csv", "../history.json"):
        with pytest.raises(Refused, match="has no file"):
            desk.do("remove", name=name)
        for route in ("shown", "inputs"):
            assert desk.server.send("GET", f"/{route}?key={name}")[0] == 400


def test_a_model_cannot_name_files_for_the_engine(server, tmp_path):
    (tmp_path / "old.hyd").write_text("not hydraulics")
    named = f"[OPTIONS]\nHYDRAULICS SAVE {tmp_path}/a\nHYDRAULICS USE {tmp_path}/old.hyd\n"
    named += f"MAP {tmp_path}/b\n[REPORT]\nFILE {tmp_path}/c\n[BACKDROP]\nFILE {tmp_path}/d\n[END]"
    server.add("town.inp", network("Net1").read_text("utf-8").replace("[END]", named))
    found, plain = (
        server.job("score", source, more={"sensors": [{"id": "22"}]}, sensing="pressure")
        for source in ("town.inp", "example:Net1")
    )
    assert found["answer"]["results"][0]["value"] == plain["answer"]["results"][0]["value"]
    assert [path.name for path in tmp_path.iterdir()] == ["old.hyd"]


def test_a_layer_cannot_refer_to_another_file(server, tmp_path):
    (other := tmp_path / "other.csv").write_text("id,x,y\nH1,20,70\n")
    (tmp_path / "systems").write_text("<1> +proj=longlat +datum=WGS84 <>\n")
    virtual = (
        f"<OGRVRTDataSource><OGRVRTLayer name='other'><SrcDataSource>{other}</SrcDataSource>"
        "<GeometryField encoding='PointFromColumns' x='x' y='y'/></OGRVRTLayer></OGRVRTDataSource>"
    )
    point = {"type": "Point", "coordinates": [20, 70]}
    layer = {
        "type": "FeatureCollection",
        "crs": {"type": "name", "properties": {"name": f"+init={tmp_path}/systems:1"}},
        "features": [{"type": "Feature", "properties": {"id": "H1"}, "geometry": point}],
    }
    files = dict.fromkeys(("a.shp", "a.gpkg", "a.geojson", "a.csv"), virtual)
    files |= {"a.zip": archive({"a.shp": virtual}), "b.geojson": json.dumps(layer)}
    for name, content in files.items():
        server.add(name, content)
        error = server.job(sensors="1", access_points=name)["error"]
        assert error.startswith(name)
    assert "refers to another file" in error
    server.add("other.csv", other.read_text("utf-8"))
    assert "answer" in server.job("score", access_points="other.csv")


def test_what_is_too_large_is_refused_before_it_is_sent(server):
    for method, path, most in (
        ("PUT", "/files?name=a.inp", _limits.FILE_BYTES),
        ("PUT", "/saved", _limits.TOTAL_BYTES),
        ("POST", "/job", _limits.REQUEST_BYTES),
    ):
        status, body = server.send(method, path, headers={"Content-Length": str(most + 1)})
        assert (status, f"limit of {most // 10**6} MB" in body["error"]) == (413, True)
    unannounced = iter([b" " * _limits.REQUEST_BYTES, b"{}"])
    assert server.send("POST", "/job", unannounced)[0] == 413
    assert "3,600 s at most" in server.job(time_limit="2h")["error"]


def test_the_files_have_limits_together_and_unpacked(tmp_path, monkeypatch):
    monkeypatch.setattr(_limits, "TOTAL_BYTES", 3000)
    monkeypatch.setattr(_limits, "FILES", 2)
    store, text = Store(tmp_path), b"x" * 4000
    for others, earlier in (({"a.csv": 2000}, 0), ({}, 2000), ({"a.csv": 1, "c.csv": 1}, 0)):
        with pytest.raises(_limits.TooLarge):
            admit("b.csv", 2000, others, earlier)
    packed = {"b.zip": archive({"a.shp": text}), "b.gz": gzip.compress(text)}
    for name, content in (packed | {"b.xz": lzma.compress(text)}).items():
        with pytest.raises(_limits.TooLarge):
            store.put(name, io.BytesIO(content))
    for name in ("d.csv", ".earlier/d"):
        with pytest.raises(_limits.TooLarge):
            opened(io.BytesIO(saved({name: text})), store)
    store.close()
    assert not list(store.files.iterdir())


@pytest.mark.parametrize("body", [b"", b"[]", b"[" * 100_000, b"\xff", b'{"kind": []}'], ids=len)
def test_nonsense_gets_a_message(server, body):
    for method, path in (("POST", "/job"), ("PUT", "/saved")):
        status, answer = server.send(method, path, body)
        assert (status, list(answer)) == (400, ["error"])
