import json
import re
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from smsm1.cli._main import main

NAME = "<script>$x$\x1b[31m"
RANDOM = np.random.default_rng(2)
TIMES = pd.Timestamp("2024-01-01") + pd.to_timedelta(np.cumsum(RANDOM.exponential(1, 3000)), "s")
TOKENS = RANDOM.geometric(0.01, 3000)
LOG = pd.DataFrame({"TIMESTAMP": TIMES, NAME: TOKENS}).to_csv(index=False)


def run(*words):
    return CliRunner().invoke(main, ["analyze", "-", "--time", "TIMESTAMP", *words], input=LOG)


def tags_of(page):
    tags, parser = [], HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.append((tag, dict(attributes)))
    parser.feed(page)
    return tags


def test_json_and_a_self_contained_report(tmp_path):
    report = tmp_path / "out.html"
    result = run(
        "--service", NAME, "--load", "0.7", "--target", "p99=2s", "--report", str(report), "--json"
    )
    assert result.exit_code == 0, result.stderr
    data, page = json.loads(result.stdout), report.read_text("utf-8")
    gaps = np.diff(TIMES.asi8) / 1e9
    scale = 0.7 * gaps.mean() / TOKENS.mean()
    walk = np.cumsum([0, *(scale * TOKENS[:-1] - gaps)])
    waits = walk - np.minimum.accumulate(walk)
    assert data["waiting"]["mean"]["replay"] == pytest.approx(waits.mean())
    assert data["service"]["scale"] == pytest.approx(scale)
    assert data["sizing"]["speedup"] == pytest.approx(0.7 / data["sizing"]["load"], rel=1e-3)

    tags = tags_of(page)
    names = [name for name, _ in tags]
    assert names.count("svg") == 4 and not {"script", "link", "img", "image"} & set(names)
    links = [
        v for _, attributes in tags for k, v in attributes.items() if k.endswith(("href", "src"))
    ]
    assert all(link[0] == "#" for link in links + re.findall(r"url\((.*?)\)", page))
    assert "&lt;script&gt;" in page and "\x1b" not in page
    assert f"must be {data['sizing']['speedup']:g} times as fast" in page
    assert "for each unit of that column" in page


def test_text_for_a_trace_without_service_times():
    result = run("--load", "50%", "--service-scv", "0.5", "--quantile", "0.9")
    assert re.search(r"Model +Replay +Kingman", result.stdout), result.stderr
    means = re.search(r"Mean wait +(\S+) s +(\S+) s +(\S+) s", result.stdout).groups()
    assert list(map(float, means)) == pytest.approx([0.375] * 3, rel=0.12)
    assert "assumed: gamma" in result.stdout


@pytest.mark.parametrize(
    ("words", "code", "message"),
    [
        (["--service", "2"], 1, "--service-scale"),
        ([], 2, "--service-mean"),
        (["--service", "2", "--service-scv", "1"], 2, "not both"),
        (["--load", "0.5", "--report", "out.pdf"], 2, ".html"),
        (["--service", "nope"], 1, "no column 'nope'"),
    ],
)
def test_refusals(words, code, message):
    result = run(*words)
    assert result.exit_code == code and message in result.stderr
    assert "\x1b" not in result.output
