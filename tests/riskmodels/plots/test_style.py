import json
import re

import numpy as np
import pandas as pd
import plotly.graph_objects as go
import pytest
from plotly.offline import get_plotlyjs

from riskmodels import plots
from riskmodels.distributions import Normal
from riskmodels.numerics import InputError
from tests.browser import PHONE, chromium, visit
from tests.riskmodels.plots.gallery import gallery, recent, tail

LABELS = ["<b>x</b>", "<a href=x>y", "%{x}", "$a$", "1234", "2020-01-01", "&amp;"]


def test_the_gallery_has_every_plot():
    assert {name.split()[0] for name in gallery()} == set(plots.__all__) - {"literal"}


def test_every_figure_is_valid_small_and_has_titles_on_its_axes():
    for name, figure in gallery().items():
        go.Figure(figure.to_dict())
        assert figure.data and len(figure.to_json()) < 400_000, name
        layout = figure.to_dict()["layout"]
        for key, axis in layout.get("scene", layout).items():
            if re.fullmatch(r"[xyz]axis\d*", key) and axis.get("type") != "category":
                assert axis["title"]["text"] or axis["matches"], (name, key)


@pytest.mark.parametrize(
    ("unit", "title", "percentages"),
    [
        (None, "Loss (data units)", False),
        ("decimal", "Loss (%)", True),
        ("$", "Loss (&#36;)", False),
    ],
)
def test_units(unit, title, percentages):
    axis = plots.exceedances(-recent()["JPM"], 0.03, unit=unit).layout.yaxis
    assert (axis.title.text, "%" in (axis.tickformat or "")) == (title, percentages)


def test_a_callers_changes_are_validated_and_stay_in_their_figure():
    first = plots.stress({"Crash": 0.2}).update_layout(title="Mine", template_layout_font_size=30)
    assert first.layout.title.text == "Mine"
    with pytest.raises(ValueError, match="colour"):
        first.data[0].update(colour="red")
    assert plots.stress({"Crash": 0.2}).layout.template.layout.font.size == 12


@pytest.mark.parametrize(
    "name",
    """allocation box contributions correlation density empirical_cdf empirical_quantiles
    largest_moves leaderboard loss_distribution matrix matrix_density missing period_extremes pp qq
    risk_curves sequential_moments series step stress volatility wealth weights""".split(),  # noqa: SIM905
)
def test_no_data_is_said(name):
    figure = getattr(plots, name)(pd.DataFrame())
    assert not figure.data and figure.layout.annotations[0].text == "No data"


def test_mistakes_are_named():
    day = pd.Series([0.01, 0.02], pd.to_datetime(["2020-01-03", "2020-01-02"]))
    for message, draw in {
        "must ascend": lambda: plots.wealth(day),
        "must be numbers": lambda: plots.series(pd.Series(["a"])),
        "Make it the index": lambda: plots.series(day.reset_index()),
        "infinite": lambda: plots.stress({"Crash": np.inf}),
        "share no day": lambda: plots.var_backtest(day.sort_index(), [0.1, 0.1]),
        "from -1 to 1": lambda: plots.correlation(np.eye(2) * 4),
        "top must be": lambda: plots.contributions(day, top=0),
        "result of peaks_over_threshold": lambda: plots.tail(day),
        "pass its distribution": lambda: plots.qq(day, tail()),
        "laws of returns": lambda: plots.risk_curves(day, tail().tail),
    }.items():
        with pytest.raises(InputError, match=message):
            draw()


def test_labels_stay_text_in_a_browser(tmp_path):
    frame = recent().iloc[-5:, : len(LABELS)].set_axis(LABELS, axis=1).abs()
    row = frame.iloc[0]
    in_legend = [plots.weights(frame), plots.volatility(frame), plots.wealth(frame)]
    in_legend.append(plots.qq(row, dict.fromkeys(LABELS, Normal())))
    on_axis = [plots.contributions(row), plots.stress(row), plots.trades(row, row * 2)]
    on_axis += [plots.leaderboard(row), plots.correlation(frame.corr()), plots.box(frame)]
    on_axis += [plots.missing(frame), plots.stress({"1234": 0.1, "2020": 0.2})]
    titled = [plots.series(row.to_numpy(), label=each, title=each) for each in LABELS]
    page = tmp_path / "page.html"
    page.write_text(f"<meta charset=utf-8><script>{get_plotlyjs()}</script>", encoding="utf-8")
    draw = """async ({data, layout}) => {
        const div = document.body.appendChild(document.createElement("div"));
        await Plotly.newPlot(div, data, layout);
        const texts = (css) => [...div.querySelectorAll(css)].map((each) => each.textContent);
        const hovers = data.map(({type, xaxis}, curveNumber) => {
            if (!["bar", "scatter"].includes(type) || xaxis !== "x") return "";
            return [...Array(7).keys()].map((pointNumber) => {
                if (pointNumber >= div.calcdata[curveNumber].length) return "";
                Plotly.Fx.unhover(div);
                Plotly.Fx.hover(div, [{curveNumber, pointNumber}]);
                return texts(".hovertext").join(" ");
            }).join(" ");
        });
        return {legend: texts(".legendtext"), ticks: texts(".ytick text"), hover: hovers.join(" "),
                titles: texts(".gtitle, .ytitle"), links: div.querySelectorAll("svg a").length};
    }"""
    with chromium() as browser, visit(browser, page.as_uri(), PHONE) as seen:
        legends, axes, titles = (
            [seen.page.evaluate(draw, json.loads(figure.to_json())) for figure in figures]
            for figures in (in_legend, on_axis, titled)
        )
    assert all(set(LABELS) <= set(each["legend"]) for each in legends)
    assert all(set(LABELS) == set(each["ticks"]) for each in axes[:-1])
    assert set(axes[-1]["ticks"]) == {"1234", "2020"}
    assert [each["titles"] for each in titles] == [[label, label] for label in LABELS]
    assert all(label in each["hover"] for each in (legends[1], axes[0]) for label in LABELS)
    assert not any(each["links"] for each in [*legends, *axes, *titles])
    assert not seen.errors and not seen.blocked
