// Draws the charts that the page carries as JSON, and again when a choice or the theme changes.
"use strict";

const PAPER_WIDTH_PX = 700;
const charts = JSON.parse(document.getElementById("charts").textContent);
const plots = [...document.querySelectorAll(".plot")];
const menus = [...document.querySelectorAll("select")];
const touch = matchMedia("(hover: none)").matches;
const waiting = new Set();

/** The inverse of `packed` in packing.py. */
function unpacked({ codes, top, low, span, power, rows }) {
  const bytes = Uint8Array.from(atob(codes), (letter) => letter.charCodeAt(0));
  const count = top > 255 ? bytes.length / 2 : bytes.length;
  const values = Array.from({ length: count }, (_, at) => {
    const code = top > 255 ? bytes[2 * at] + 256 * bytes[2 * at + 1] : bytes[at];
    return code > top ? null : low + span * (code / top) ** power;
  });
  const width = count / rows;
  return rows ? Array.from({ length: rows }, (_, row) => values.slice(row * width, (row + 1) * width)) : values;
}

/** A copy for plotly to keep, with arrays unpacked and the style sheet's colours filled in. */
function resolved(value, style, key = "") {
  if (Array.isArray(value)) return value.map((item) => resolved(item, style, key));
  if (typeof value === "string" && /color/.test(key) && value.startsWith("--")) return style.getPropertyValue(value);
  if (value === null || typeof value !== "object") return value;
  if ("codes" in value) return unpacked(value);
  return Object.fromEntries(Object.entries(value).map(([name, item]) => [name, resolved(item, style, name)]));
}

function merged(below, above) {
  if (above === undefined) return below;
  if (below?.constructor !== Object || above?.constructor !== Object) return above;
  return Object.fromEntries(Object.keys({ ...below, ...above }).map((key) => [key, merged(below[key], above[key])]));
}

function look(style) {
  const axis = {
    gridcolor: "--rule", linecolor: "--rule", zerolinecolor: "--faint", automargin: true,
    title: { standoff: 8, font: { size: 12 } }, exponentformat: "none", ticks: "", ticklabelstandoff: 3,
  };
  return {
    font: { family: style.fontFamily, size: 11.5, color: "--soft" },
    paper_bgcolor: "--card", plot_bgcolor: "--card",
    margin: { l: 56, r: 10, t: 12, b: 40 },
    legend: { orientation: "h", x: 0, y: 1.01, yanchor: "bottom", traceorder: "normal" },
    hoverlabel: { bgcolor: "--card", bordercolor: "--faint", font: { color: "--ink" }, namelength: -1 },
    modebar: { bgcolor: "--card", color: "--faint", activecolor: "--ink" },
    // A finger on a plot scrolls the page, until the zoom button is pressed.
    dragmode: touch ? false : "zoom",
    xaxis: axis, yaxis: axis,
  };
}

const chosen = (name) => menus.find((menu) => menu.name === name).selectedIndex;
const linked = (plot) => plots.filter((other) => charts[other.dataset.chart].link === charts[plot.dataset.chart].link);

async function draw(plot) {
  const chart = charts[plot.dataset.chart];
  const style = getComputedStyle(document.body);
  const variants = chart.variants.filter(({ when }) => Object.keys(when).every((name) => chosen(name) === when[name]));
  const traces = chart.traces.map((trace, at) => variants.map((each) => each.traces[at]).reduce(merged, trace));
  const zoom = plot.zoom && { xaxis: { range: plot.zoom, autorange: false } };
  const legend = { itemsizing: traces.some((trace) => trace.showlegend && trace.line) ? "trace" : "constant" };
  const layout = [{ legend }, chart.plot_layout, ...variants.map((each) => each.plot_layout), zoom].reduce(merged, look(style));
  const data = resolved(traces, style);
  const empty = !data.some((trace) => (trace.z ?? trace.y ?? []).flat().some((value) => value !== null));
  const notes = variants.map((each) => each.note).join(" ").trim();
  plot.classList.toggle("empty", empty);
  plot.previousElementSibling.textContent = notes || (empty ? "There are no values for this choice." : "");
  const first = !plot.data;
  await Plotly.react(plot, data, resolved(layout, style), {
    responsive: true, displaylogo: false, showTips: false, doubleClick: "reset",
    modeBarButtons: [["zoom2d", "resetScale2d", "toImage"]],
    toImageButtonOptions: { filename: chart.name, scale: 2 },
  });
  if (first && chart.link) plot.on("plotly_relayout", (change) => follow(plot, change));
}

/** Gives the charts that are linked to `plot` its span of time. */
function follow(plot, change) {
  if (!Object.keys(change).some((key) => key.startsWith("xaxis."))) return;
  const zoom = "xaxis.range[0]" in change ? [...plot.layout.xaxis.range] : undefined;
  for (const each of linked(plot)) each.zoom = zoom;
  redraw(linked(plot).filter((each) => each !== plot || !zoom));
}

/** Draws one plot at a time, the nearest to the reader first, so that the page stays quick. */
async function redraw(some) {
  const running = waiting.size > 0;
  for (const plot of some) waiting.add(plot);
  if (running) return;
  document.body.ariaBusy = "true";
  while (waiting.size) {
    await new Promise((resume) => setTimeout(resume));
    const distance = (plot) => Math.abs(plot.getBoundingClientRect().top - innerHeight / 3);
    const next = [...waiting].reduce((best, plot) => (distance(plot) < distance(best) ? plot : best));
    waiting.delete(next);
    await draw(next).catch(console.error);
  }
  document.body.ariaBusy = "false";
}

for (const menu of menus) {
  menu.addEventListener("change", () => {
    for (const twin of menus) if (twin.name === menu.name) twin.selectedIndex = menu.selectedIndex;
    if (menu.name === "day") for (const plot of plots) plot.zoom = undefined;
    redraw(plots.filter((plot) => charts[plot.dataset.chart].variants.some(({ when }) => menu.name in when)));
  });
}

function measure() {
  const width = document.querySelector("main").clientWidth;
  document.body.style.setProperty("--drawn-width", `${width}px`);
  document.body.style.setProperty("--print-zoom", Math.min(PAPER_WIDTH_PX / width, 1));
}

addEventListener("resize", measure);
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => redraw(plots));
measure();
redraw(plots);
