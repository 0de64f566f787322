"""What a model file says when it is wrong."""

import json
import re
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import smsm1 as sm
from smsm1.io._schema import build_queue

POISSON = {"kind": "exponential", "rate": 1}
BASE = {"arrivals": POISSON, "service": POISSON}


def service(**table):
    return BASE | {"service": table}


@pytest.mark.parametrize(
    ("document", "message"),
    [
        (
            service(kind="erlang", k=2, maen=1),
            "[service] has the unknown key 'maen'. Did you mean 'mean'?",
        ),
        (service(kind="map", d0=[[-1]], D1=[[1]]), "Did you mean 'D0'?"),
        (service(kind="exponential", mu=1), "Did you mean 'rate'?"),
        (service(kind="Poisson", rate=1), "Did you mean 'exponential'?"),
        (service(kind="constant", value=1), "Did you mean 'deterministic'?"),
        (service(kind="bmap", D0=[[-1]], D1=[[1]]), "Did you mean 'batches'?"),
        (service(kind="lognormal", mean=1, cv=2), "Give scv, which is its square."),
        (service(kind="gamma", shape=2, scale=2), "Give the mean, which is not the scale."),
        (service(kind=None, mean=1), "[service] has no kind."),
        (service(kind="erlnag", k=2), "unknown kind 'erlnag'. Did you mean 'erlang'?"),
        (service(type="erlang", k=2), "unknown key 'type'. Did you mean 'kind'?"),
        (service(k=2), "[service] has no kind"),
        (service(kind="erlang", mean=1), "[service] lacks k"),
        (service(**POISSON, load=0.5), "belongs at the top of the file"),
        (service(kind="ph", alpha=[True, 0], T=[[-1, 0], [0, -1]]), "alpha holds true"),
        (service(kind="exponential", rate="1,5"), "[service]: rate must be a number"),
        (service(kind="exponential", rate="1/0"), "[service]: rate must be a number"),
        (service(kind="erlang", k=10**9, mean=1), "the limit is 5,000"),
        (service(kind="general", distribution="__builtins__"), "continuous SciPy distribution"),
        (service(kind="superpose", processes=POISSON), "[[service.processes]]"),
        (
            service(kind="superpose", processes=[POISSON, {"kind": "exponential", "rate": -1}]),
            "[service.processes.1]: rate is -1",
        ),
        (service(file="absent.mat"), "A path is relative to the model file"),
        ({"arrival": POISSON, "service": POISSON}, "Did you mean 'arrivals'?"),
        ({"service": POISSON}, "This one has service."),
        (BASE | {"joint": {}}, "This one has arrivals and service and joint."),
        (BASE | {"format": 2, "new_key": 1}, "in format 2"),
        (BASE | {"load": 0}, "load is 0"),
        (BASE | {"service": 3}, "[service] must be a table"),
        ({"joint": {"service": POISSON, "gap": {"V": 1, "T": -1}}}, "[joint.gap] lacks H"),
        (
            {"marked": {"D0": [[-1]], "classes": {"a": {"D": [[1]], "servcie": POISSON}}}},
            "[marked.classes.a] has the unknown key 'servcie'. Did you mean 'service'?",
        ),
    ],
)
def test_an_error_names_the_file_the_table_and_the_remedy(document, message, tmp_path):
    path = tmp_path / "model.json"
    path.write_text(json.dumps(document))
    with pytest.raises(sm.ModelError, match=rf"model\.json: .*{re.escape(message)}"):
        sm.load(path)


def test_a_repair_names_its_table():
    rounded = service(kind="map", D0=[[-0.3333]], D1=[[0.33333]])
    with pytest.warns(sm.RepairWarning, match=r"\[service\]: The rows of D0 \+ D1"):
        build_queue(rounded, Path())


def places(node):
    for key in node if isinstance(node, dict) else range(len(node)):
        yield node, key
        if isinstance(node[key], dict | list):
            yield from places(node[key])


@pytest.mark.filterwarnings("ignore::smsm1.RepairWarning")
@settings(max_examples=200)
@given(
    path=st.sampled_from(sorted(Path(__file__).with_name("frozen").glob("*.json"))),
    wrong=st.sampled_from([None, True, "x", "", -1, 0, 1e400, 10**400, [], {}, [[]], [1, [2]]]),
    data=st.data(),
)
def test_any_wrong_value_gives_a_model_or_a_model_error(path, wrong, data):
    document = json.loads(path.read_text())
    node, key = data.draw(st.sampled_from(list(places(document))))
    node[key] = wrong
    try:
        queue, _ = build_queue(document, Path())
    except sm.ModelError as error:
        assert str(error).endswith((".", "?"))
    else:
        assert queue.load > 0
