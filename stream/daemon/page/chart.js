// Lines over time, in SVG, with a legend that reads out the values under the pointer.

import { element, fixed, roundStep, shape, wallClock } from "./text.js";

const MARGIN = { left: 40, right: 8, top: 8, bottom: 36 };
const TIME_STEPS_S = [10, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600];

export class Chart {
  /** `leastTop` keeps the night's noise from filling the chart. */
  constructor(svg, legend, { decimals, leastTop }) {
    Object.assign(this, { svg, legend, decimals, leastTop, pointerX: null, data: null });
    svg.addEventListener("pointermove", (event) => {
      this.pointerX = event.clientX - svg.getBoundingClientRect().left;
      this.#readOut();
    });
    svg.addEventListener("pointerleave", () => {
      this.pointerX = null;
      this.#readOut();
    });
  }

  /**
   * `lines` are {name, style, values, forecast: [[seconds ahead, value, low, high]]}, `band` is
   * {name, low, high}, with a value or null for each slot from `startS`. The axis runs from
   * `spanS` before `endS` to `aheadS` after it. With `pointOnly` the legend has no latest value.
   */
  draw(data) {
    const { svg } = this;
    const { width, height } = svg.getBoundingClientRect();
    const [right, bottom] = [width - MARGIN.right, height - MARGIN.bottom];
    const { lines, band, endS, spanS, aheadS } = data;
    const all = [
      ...lines.flatMap((line) => [...line.values, ...(line.forecast ?? []).flatMap((point) => point.slice(1))]),
      ...(band ? [...band.low, ...band.high] : []),
    ].filter((value) => value != null);
    this.data = all.length ? data : null;
    if (!this.data) {
      svg.replaceChildren(label(width / 2, height / 2, data.empty, "middle"));
      this.legend.replaceChildren();
      return;
    }
    const highest = all.reduce((most, value) => Math.max(most, value), this.leastTop);
    const lowest = all.reduce((least, value) => Math.min(least, value), 0);
    const step = roundStep((highest - lowest) / Math.max((bottom - MARGIN.top) / 26, 2));
    const top = Math.ceil(highest / step) * step;
    const perSecond = (right - MARGIN.left) / (spanS + aheadS);
    const x = (timeS) => MARGIN.left + (timeS - endS + spanS) * perSecond;
    const y = (value) => bottom - ((value - lowest) / (top - lowest)) * (bottom - MARGIN.top);
    this.x = x;
    this.perSecond = perSecond;

    const shapes = [];
    if (aheadS && lines.some((line) => line.forecast)) {
      const area = { x: x(endS), y: MARGIN.top, width: right - x(endS), height: bottom - MARGIN.top };
      shapes.push(shape("rect", { class: "ahead", ...area }));
    }
    const decimals = Math.max(-Math.floor(Math.log10(step) + 1e-9), 0);
    for (let tick = Math.ceil(lowest / step); tick * step <= top * 1.001; tick++) {
      const level = Math.round(y(tick * step)) + 0.5;
      shapes.push(
        shape("path", { class: "grid", d: `M${MARGIN.left} ${level}H${right}` }),
        label(MARGIN.left - 6, level + 4, fixed(tick * step, decimals), "end"),
      );
    }
    shapes.push(...timeAxis(data, x, perSecond, bottom, width));

    const point = (slot, value) => `${x(data.startS + slot * data.periodS).toFixed(1)} ${y(value).toFixed(1)}`;
    if (band) {
      const d = runs(band.low).map((slots) => {
        const there = slots.map((slot) => point(slot, band.high[slot]));
        const back = slots.map((slot) => point(slot, band.low[slot])).reverse();
        return `M${[...there, ...back].join("L")}Z`;
      });
      shapes.push(shape("path", { class: "band", d: d.join("") }));
    }
    // The first line is drawn last, on top. A lone value is a line of no length: a dot.
    for (const { style, values, forecast } of [...lines].reverse()) {
      const d = runs(values).map((slots) => `M${slots.map((slot) => point(slot, values[slot])).join("L")}h0`);
      shapes.push(shape("path", { class: `series ${style}`, d: d.join("") }));
      if (forecast?.length > 1) {
        const edge = (at) => forecast.map((point) => `${x(endS + point[0])} ${y(point[at])}`);
        shapes.push(
          shape("path", { class: `likely ${style}`, d: `M${[...edge(2), ...edge(3).reverse()].join("L")}Z` }),
          shape("path", { class: `series forecast ${style}`, d: `M${edge(1).join("L")}` }),
        );
      }
    }
    this.cursor = shape("line", { class: "cursor", y1: MARGIN.top, y2: bottom });
    svg.replaceChildren(...shapes, this.cursor);
    this.#readOut();
  }

  #readOut() {
    if (!this.data) return;
    const { lines, band, startS, periodS, offsetS } = this.data;
    const pointed = Math.round((this.pointerX - this.x(startS)) / this.perSecond / periodS);
    const pointing = this.pointerX != null && pointed >= 0 && pointed < lines[0].values.length;
    const timeS = startS + pointed * periodS;
    for (const key of ["x1", "x2"]) this.cursor.setAttribute(key, pointing ? this.x(timeS) : -9);
    const at = (values) => (pointing ? values[pointed] : newest(values));
    const read = (values) => (pointing || !this.data.pointOnly ? fixed(at(values), this.decimals) : "");
    const item = (style, name, ...value) => element("li", "", element("span", `key ${style}`), name, ...value);
    const items = lines.map(({ style, name, values }) =>
      item(style, name, element("b", "", read(values))));
    if (band) items.splice(1, 0, item("band", band.name));
    if (lines.some((line) => line.forecast?.length > 1)) items.push(item("forecast", "Forecast, with its 90% band"));
    if (pointing) items.push(element("li", "", `at ${wallClock(timeS, offsetS).slice(11)}`));
    this.legend.replaceChildren(...items);
  }
}

/** The last slot may still be filling, so a slightly older value will do. */
export const newest = (values) => values.slice(-5).findLast((value) => value != null);

function label(x, y, text, anchor) {
  return shape("text", { x, y, "text-anchor": anchor }, text);
}

function timeAxis({ endS, spanS, aheadS, offsetS, zone }, x, perSecond, bottom, width) {
  const step = TIME_STEPS_S.find((seconds) => seconds * perSecond >= (seconds < 60 ? 70 : 48)) ?? 21600;
  const shapes = [label((MARGIN.left + width) / 2, bottom + 32, `Time (${zone})`, "middle")];
  const first = Math.ceil((endS - spanS + offsetS) / step) * step - offsetS;
  for (let timeS = first; timeS <= endS + aheadS; timeS += step) {
    shapes.push(shape("path", { class: "grid", d: `M${x(timeS)} ${bottom}v5` }));
    if (x(timeS) < width - 26) {
      const text = wallClock(timeS, offsetS).slice(11, step < 60 ? 19 : 16);
      shapes.push(label(x(timeS), bottom + 17, text, "middle"));
    }
  }
  return shapes;
}

/** The slots of each stretch without a gap. */
function runs(values) {
  const found = [];
  values.forEach((value, slot) => {
    if (value == null) return;
    if (values[slot - 1] == null) found.push([]);
    found.at(-1).push(slot);
  });
  return found;
}
