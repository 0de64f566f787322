"""``write_report``: an analysis as one self-contained HTML page."""

import io
import os
from importlib import resources

import jinja2
import matplotlib
from markupsafe import Markup
from matplotlib.figure import Figure

from smsm1._display import printable
from smsm1._errors import ModelError
from smsm1._files import atomic_write
from smsm1._progress import progress
from smsm1._version import __version__
from smsm1.analysis.capacity._result import Analysis
from smsm1.analysis.capacity._text import sections
from smsm1.report._analysis_charts import CHARTS, Chart


def _svg(chart: Chart, analysis: Analysis) -> Markup:
    """Draw a chart as an SVG element. Its letters are outlines, so it needs no font."""
    settings = {"svg.fonttype": "path", "svg.hashsalt": chart.title, "text.usetex": False}
    with matplotlib.rc_context(settings):  # type: ignore[arg-type]
        figure = Figure(figsize=(5.2, 3.6), layout="constrained")
        chart.draw(analysis, figure.subplots())
        text = io.StringIO()
        metadata = dict.fromkeys(("Creator", "Date", "Format", "Type"))
        figure.savefig(text, format="svg", metadata=metadata)
    document = text.getvalue()
    return Markup(document[document.index("<svg") :])


def write_report(
    analysis: Analysis, path: str | os.PathLike[str], *, title: str = "Capacity report"
) -> None:
    """Write the result of ``analyze`` as one HTML page, which loads nothing else.

    Beside the figures, it has charts of the tail, wait against load, autocorrelation, and
    burstiness by time scale.

    Examples
    --------
    >>> import smsm1 as sm
    >>> analysis = sm.analyze(sm.read_trace("log.csv"), load=0.7)  # doctest: +SKIP
    >>> sm.write_report(analysis, "report.html")  # doctest: +SKIP
    """
    if not isinstance(analysis, Analysis):
        raise ModelError(f"Expected the result of analyze(trace), not {analysis!r:.60}.")
    charts = []
    with progress("Drawing", len(CHARTS), "chart") as advance:
        for chart in CHARTS:
            charts.append((chart, _svg(chart, analysis)))
            advance()
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["printable"] = printable
    template = resources.files("smsm1.report").joinpath("_report.html").read_text("utf-8")
    page = environment.from_string(template).render(
        title=title,
        sections=sections(analysis.to_dict()),
        decides=analysis.target is not None,
        warnings=analysis.warnings,
        charts=charts,
        version=__version__,
    )
    with atomic_write(path) as file:
        file.write(page.encode())
