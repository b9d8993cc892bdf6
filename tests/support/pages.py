"""Reading a report's page: in a browser, or its plots' data from the file alone."""

import html
import re

_TRACES = """name => document.querySelector(`[data-chart="${name}"]`).calcdata.map(points => ({
    name: points[0].trace.name, x: points.map(at => at.x), y: points.map(at => at.y), z: points[0].z
}))"""
_PLOTS = """() => Object.fromEntries([...document.querySelectorAll(".plot")].map(plot => [
    plot.dataset.chart,
    {
        drawn: [...plot.querySelectorAll(".js-line, .point, .hm image, .contourlevel path")].length,
        titles: [".xtitle", ".ytitle"].map(title => plot.querySelector(title)?.textContent ?? ""),
        right: plot.querySelector("svg").getBoundingClientRect().right - innerWidth,
    },
]))"""


def drawn(visited):
    """Wait until no plot is waiting to be drawn."""
    visited.page.wait_for_selector("body[aria-busy=false]")
    return visited


def choose(visited, menu, label):
    select = visited.page.locator(f"select[name={menu}]").first
    if select.input_value() != label:
        select.select_option(label=label)
        drawn(visited)


def traces(visited, chart):
    """What plotly made of a chart's traces. Times are milliseconds on the plot's own clock."""
    return visited.page.evaluate(_TRACES, chart)


def plots(visited):
    """By chart: how many marks are `drawn`, its `titles`, and how far it sticks out `right`."""
    return visited.page.evaluate(_PLOTS)


def words(file):
    """A page's text outside its scripts and styles."""
    markup = file.read_text("utf-8")
    body = markup[markup.index("<body>") : markup.index("<script")]
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", re.sub("</?time>", "", body))).split())


def charts(file):
    """The names of a page's charts."""
    return set(re.findall(r'<div class="plot" data-chart="([^"]+)"', file.read_text("utf-8")))
