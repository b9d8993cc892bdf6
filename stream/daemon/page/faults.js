// The faults that stand, each with its evidence as a small plot and what to do about it.

import { byId, counted, element, fixed, roundStep, shape } from "./text.js";

const [WIDTH, HEIGHT] = [420, 170];
const [LEFT, RIGHT, TOP, BOTTOM] = [50, WIDTH - 24, 8, HEIGHT - 34];
const DAY_MS = 86400000;
let shown = "[]";

export function drawFaults(findings) {
  const content = JSON.stringify(findings);
  if (content === shown) return;
  shown = content;
  const plotted = findings.filter((finding) => finding.evidence);
  const more = findings.length - plotted.length;
  byId("faults").hidden = !findings.length;
  byId("faults").replaceChildren(
    ...plotted.map(card),
    more ? element("p", "note", `And ${counted(more, "more finding")}: see the report or /api/latest.`) : "",
  );
}

function card({ sensor, kind, message, advice, evidence }) {
  const keys = evidence.traces.map(({ label }, index) =>
    element("li", "", element("span", `key line-${index % 4}`), label));
  return element(
    "div", "card",
    element("div", "",
      element("div", "heading", element("h2", "", sensor ?? "The site"), element("span", "badge bad", kind)),
      element("p", "", message),
      element("p", "advice", advice)),
    element("div", "", element("p", "note", evidence.title), element("ul", "legend", ...keys), plot(evidence)),
  );
}

function plot({ title, x_label: xLabel, y_label: yLabel, traces }) {
  const dated = traces.some(({ x }) => typeof x[0] === "string");
  const number = (x) => (dated ? Date.parse(x) / DAY_MS : x);
  const x = scale(traces.flatMap((trace) => trace.x.map(number)), LEFT, RIGHT, dated ? 1 : 0);
  const y = scale(traces.flatMap((trace) => trace.y), BOTTOM, TOP, 0);
  const day = (value) => new Date(value * DAY_MS).toISOString().slice(0, 10);
  const text = (left, top, words, anchor = "middle") => shape("text", { x: left, y: top, "text-anchor": anchor }, words);
  const series = traces.map((trace, index) => {
    const points = trace.x.map((value, at) => `${x.at(number(value)).toFixed(1)} ${y.at(trace.y[at]).toFixed(1)}`);
    const d = points.map((point, at) => (trace.style === "line" && at ? `L${point}` : `M${point}h0`)).join("");
    return shape("path", { class: `series ${trace.style} line-${index % 4}`, d });
  });
  return shape(
    "svg", { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: "img", "aria-label": title },
    ...y.ticks.flatMap((tick) => [
      shape("path", { class: "grid", d: `M${LEFT} ${y.at(tick)}H${RIGHT}` }),
      text(LEFT - 6, y.at(tick) + 4, fixed(tick, y.decimals), "end"),
    ]),
    ...x.ticks.map((tick) => text(x.at(tick), BOTTOM + 16, dated ? day(tick) : fixed(tick, x.decimals))),
    text((LEFT + RIGHT) / 2, HEIGHT - 3, xLabel),
    shape("g", { transform: "rotate(-90)" }, text(-HEIGHT / 2, 11, yLabel)),
    ...series,
  );
}

/** Places `values` between two coordinates, with round ticks at least `leastStep` apart. */
function scale(values, from, to, leastStep) {
  const low = Math.min(...values);
  const span = Math.max(...values) - low || 1;
  const step = roundStep(Math.max(span / 4, leastStep));
  const ticks = [];
  for (let tick = Math.ceil(low / step); tick * step <= low + span; tick++) ticks.push(tick * step);
  const decimals = Math.max(-Math.floor(Math.log10(step) + 1e-9), 0);
  return { ticks, decimals, at: (value) => from + ((value - low) / span) * (to - from) };
}
