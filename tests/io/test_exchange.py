"""Processes in the files of MATLAB, NumPy and LINE."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse
from scipy.io import loadmat, savemat

import smsm1 as sm
from smsm1.io import _archives

# Written by save_model of line-solver 3.0.8, with a class for each type of distribution.
LINE = Path(__file__).with_name("line_network.json")
D0, D1 = np.array([[-3.0, 1], [0.5, -7]]), np.array([[1.5, 0.5], [0.5, 6]])
ALPHA, T = np.array([0.3, 0.7]), np.array([[-2.0, 1], [0.5, -4]])
# The means and SCVs that LINE gives.
MAP, PH = (0.21276595744680854, 1.4302439024390237), (0.43333333333333335, 1.2721893491124256)


def cell(*items):
    return np.fromiter(items, dtype=object)


def figures(process):
    return pytest.approx((process.mean(), process.scv()), rel=1e-12, abs=1e-14)


@pytest.fixture
def mat(tmp_path):
    def write(**variables):
        savemat(tmp_path / "model.mat", variables)
        return tmp_path / "model.mat"

    return write


@pytest.mark.parametrize(
    ("variables", "truth"),
    [
        ({"MAP": cell(D0, D1), "trace": np.arange(9.0), "note": "fitted"}, MAP),
        ({"MAP": cell(D0, D1)[:, None]}, MAP),
        ({"MAP": cell(sparse.csc_array(D0), sparse.csc_array(D1))}, MAP),
        ({"D0": D0, "D1": D1}, MAP),
        ({"D0": D0, "D1": D1, "D": cell(D0, D1)}, MAP),
        ({"H0": D0, "H1": D1}, MAP),
        ({"D0_fit": D0, "D1_fit": D1}, MAP),
        ({"fit": {"D0": D0, "D1": D1}}, MAP),
        ({"D": np.dstack([D0, D1])}, MAP),
        ({"alpha": ALPHA, "T": T}, PH),
        ({"alpha": ALPHA[:, None], "A": T}, PH),
        ({"PH": cell(ALPHA, T)}, PH),
        ({"alpha": [2, -1], "A": [[-1, 0], [0, -2]]}, (1.5, 5 / 9)),
        ({"poisson": cell(-4.0, 4.0)}, (0.25, 1)),
        ({"exponential": cell(1.0, -4.0)}, (0.25, 1)),
    ],
)
def test_the_forms_of_a_mat_file(mat, variables, truth):
    assert figures(sm.load_process(mat(**variables))) == truth


def test_npz_by_name_by_position_and_stacked(tmp_path):
    path = tmp_path / "model.npz"
    for args, named, truth in [
        ((), {"D0": D0, "D1": D1}, MAP),
        ((D0, D1), {}, MAP),
        ((ALPHA, T), {}, PH),
        ((), {"D": np.array([D0, D1])}, MAP),
        ((), {"D0": -4, "D1": 4}, (0.25, 1)),
    ]:
        np.savez(path, *args, **named)
        assert figures(sm.load_process(path)) == truth


def test_several_processes_need_a_name(mat):
    path = mat(D0=D0, D1=D1, S0=2 * D0, S1=2 * D1, fits=cell(cell(D0, D1), cell(ALPHA, T)))
    with pytest.raises(sm.ModelError, match=r"Choose one with name: D, S, fits\.0, fits\.1"):
        sm.load_process(path)
    with pytest.raises(sm.ModelError, match="Did you mean 'S'"):
        sm.load_process(path, "s")
    assert sm.load_process(path, "S").mean() == pytest.approx(MAP[0] / 2)
    assert figures(sm.load_process(path, "fits.1")) == PH


def test_batches_or_classes_is_never_guessed_silently(mat):
    path = mat(D=cell(D0, D1 / 4, 3 * D1 / 4))
    with pytest.warns(sm.DataWarning, match="read as batches"):
        assert sm.load_process(path).mean() == pytest.approx(MAP[0] / 1.75)
    assert sm.load_process(path, kind="bmap").mean() == pytest.approx(MAP[0] / 1.75)
    assert figures(sm.load_process(path, kind="map")) == MAP
    with pytest.warns(sm.DataWarning, match="marked MAP"):
        assert figures(sm.load_process(mat(D=cell(D0, D1, D1 / 4, 3 * D1 / 4)))) == MAP
    halves = sm.load_process(mat(D0=D0, D1=D1 / 2, D10=D1 / 2), kind="bmap")
    assert halves.mean() == pytest.approx(MAP[0] / 5.5)


@pytest.mark.parametrize(
    ("name", "truth"),
    {
        "map": MAP,
        "rap": MAP,
        "ph": PH,
        "aph": (0.3625, 1.2354340071343635),
        "me": (1.5, 0.5555555555555556),
        "mmpp2": (0.25, 1.9090909090909092),
        "exp": (0.25, 1),
        "erlang": (0.5, 1 / 3),
        "hyper": (0.44, 2.3884297520661164),
        "cox": (0.8306666666666667, 0.5604348038925203),
        "det": (0.3, 0),
        "gamma": (1.2, 5 / 3),
        "logn": (1.5604901958326667, 0.6323162199553789),
        "unif": (2, 1 / 12),
        "pareto": (2.8, 0.19047619047619052),
        "weibull": (1.805490585901867, 0.4609984862063184),
    }.items(),
)
def test_line_distributions_have_the_moments_that_line_gives(name, truth):
    assert figures(sm.load_process(LINE, f"Source.{name}")) == truth


def test_line_batches_and_what_is_not_read(tmp_path):
    assert sm.load_process(LINE, "Source.bmap").mean() == pytest.approx(MAP[0] / 1.75)
    with pytest.raises(sm.ModelError, match="'MMAP' is not read"):
        sm.load_process(LINE, "Source.mmap")
    with pytest.raises(sm.ModelError, match="load_process"):
        sm.load(LINE)
    document = json.loads(LINE.read_text())
    document["model"]["nodes"][0]["arrivalBatch"] = {"map": {"type": "Det", "params": {"value": 2}}}
    (tmp_path / "batched.json").write_text(json.dumps(document))
    with pytest.raises(sm.ModelError, match="arrivalBatch"):
        sm.load_process(tmp_path / "batched.json", "Source.map")


def test_a_bare_json_object(tmp_path):
    matrices = {"D0": D0.tolist(), "D1": D1.tolist()}
    for document in (matrices, {"type": "MAP", "map": matrices}, {"kind": "map", **matrices}):
        (tmp_path / "one.json").write_text(json.dumps(document))
        assert figures(sm.load_process(tmp_path / "one.json")) == MAP


def test_each_is_one_side_of_a_model_file(mat, tmp_path):
    mat(arrivals=cell(D0, D1), other=cell(ALPHA, T))
    (tmp_path / "models").mkdir()
    pasted = {"type": "PH", "ph": {"alpha": ALPHA.tolist(), "T": T.tolist()}}
    for service in (pasted, {"file": str(LINE), "name": "Server.map"}):
        document = {"arrivals": {"file": "..\\model.mat", "name": "arrivals"}, "service": service}
        (tmp_path / "models" / "queue.json").write_text(json.dumps(document))
        queue = sm.load(tmp_path / "models" / "queue.json")
        assert (figures(queue.arrivals), figures(queue.service)) == (MAP, PH)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("suffix", [".mat", ".npz"])
@pytest.mark.parametrize(
    "build",
    [
        lambda: sm.exponential(2),
        lambda: sm.PH([0.3, 0.5], T),
        lambda: sm.ME([2, -1], [[-1, 0], [0, -2]]),
        lambda: sm.ME([1, -1], [[-1, 0], [0, -2]], [2, 2]),
        lambda: sm.RAP([[-1, 0], [0, -2]], [[2, -1], [4, -2]]),
        lambda: sm.BMAP(D0, {2: D1}),
        lambda: sm.BMAP(D0, {1: D1 / 2, 20_000: D1 / 2}),
        lambda: sm.markov_modulated([[0.9, 0.1], [0.2, 0.8]], [sm.erlang(2, 1), sm.exponential(5)]),
        lambda: sm.with_batches(sm.ME([2, -1], [[-1, 0], [0, -2]]), [0.5, 0.5]),
    ],
)
def test_an_exported_process_comes_back(build, suffix, tmp_path):
    process = build()
    sm.save_process(process, tmp_path / f"process{suffix}")
    again = sm.load_process(tmp_path / f"process{suffix}")
    assert figures(again) == (process.mean(), process.scv())
    assert again.acf(1) == pytest.approx(process.acf(1), abs=1e-12)


def test_matlab_finds_doubles_in_the_customary_forms(tmp_path):
    sm.save(sm.Queue(sm.BMAP(D0, {2: D1}), sm.erlang(2, 1)), tmp_path / "queue.mat")
    found = loadmat(tmp_path / "queue.mat")
    arrivals, service = found["arrivals"][0, 0], found["service"][0, 0]
    assert np.array_equal(list(arrivals["D"][0]), [D0, 0 * D0, D1])
    assert service["alpha"].tolist() == [[1, 0]]
    assert np.array_equal(list(service["D"][0]), [[[-2, 2], [0, -2]], [[0, 0], [2, 0]]])


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.mat", b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM", "-v7"),
        ("a.mat", b"# Created by Octave 8.4.0", "Octave"),
        ("a.mat", b"", "damaged"),
        ("a.mat", b"time,size\n" * 40, "damaged"),
        ("a.npz", b"PK\3\4", "damaged"),
        ("a.json", b"{}", "holds no process"),
        ("a.json", b'{"type": "MAP", "map": {"D0": 1}}', "parameters that LINE writes"),
        ("a.csv", b"1", r"\.mat, \.npz or \.json"),
    ],
)
def test_files_that_cannot_be_read(tmp_path, name, content, message):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(sm.ModelError, match=message):
        sm.load_process(tmp_path / name)


def test_nothing_is_unpickled(tmp_path):
    np.savez(tmp_path / "a.npz", D=cell(D0, D1))
    with pytest.raises(sm.ModelError, match="pickled"):
        sm.load_process(tmp_path / "a.npz")


@pytest.mark.parametrize("name", ["a.mat", "a.npz"])
def test_the_expanded_size_is_limited(tmp_path, monkeypatch, name):
    sm.save_process(sm.erlang(100, 1), tmp_path / name)
    assert (tmp_path / name).stat().st_size < 50_000
    monkeypatch.setattr(_archives, "MAX_EXPANDED", 50_000)
    with pytest.raises(sm.TooLargeError, match="expands to"):
        sm.load_process(tmp_path / name)


def test_an_output_column_beside_alpha_is_not_ignored(tmp_path):
    np.savez(tmp_path / "me.npz", alpha=[1, 1], T=[[-1, 0], [0, -2]], h=[0.5, 1])
    assert sm.load_process(tmp_path / "me.npz").mean() == pytest.approx(0.75)


def test_swapped_arguments_are_explained():
    with pytest.raises(sm.ModelError, match=r"save_process\(process, path\)"):
        sm.save_process("a.mat", sm.exponential(1))
