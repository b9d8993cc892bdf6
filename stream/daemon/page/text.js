// Elements, and numbers and times as text. Nothing here parses markup, so a name stays a name.

export const NONE = "–";

export const byId = (id) => document.getElementById(id);

export function element(tag, className, ...children) {
  const node = document.createElement(tag);
  if (className) node.className = className;
  node.append(...children);
  return node;
}

export function shape(tag, attributes, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [key, value] of Object.entries(attributes)) node.setAttribute(key, value);
  node.append(...children);
  return node;
}

/** Leaves unchanged text alone, so that it can be selected and is not read out again. */
export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

export function fixed(value, decimals = 0) {
  if (value == null) return NONE;
  if (Math.abs(value) >= 1e9) return value.toExponential(1);
  return value.toFixed(decimals).replace(/^-(?=0\.?0*$)/, "").replace("-", "−");
}

export const signed = (value) => (value >= 0.5 ? "+" : "") + fixed(value);

export const whole = (number) => number.toLocaleString("en");

export const counted = (number, noun) => `${whole(number)} ${noun}${number === 1 ? "" : "s"}`;

export function duration(seconds) {
  if (seconds == null) return NONE;
  const size = Math.abs(seconds);
  const [length, unit] = size < 120 ? [1, "s"] : size < 7200 ? [60, "min"]
    : size < 172800 ? [3600, "h"] : size < 730 * 86400 ? [86400, "d"] : [365.25 * 86400, "years"];
  return `${fixed(seconds / length, unit === "years" ? 1 : 0)} ${unit}`;
}

/** "2024-06-20 14:00:00" on a clock that is `offsetS` ahead of UTC. */
export function wallClock(epochS, offsetS) {
  return new Date((epochS + offsetS) * 1000).toISOString().slice(0, 19).replace("T", " ");
}

export function zoneLabel({ zone, utc_offset_s: offsetS }) {
  const size = wallClock(0, Math.abs(offsetS)).slice(11, 16);
  const offset = offsetS ? `UTC${offsetS < 0 ? "−" : "+"}${size}` : "UTC";
  return zone?.includes("/") ? `${zone}, ${offset}` : offset;
}

/** The smallest of 1, 2 and 5 times a power of ten that is at least `least`. */
export function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return power * [1, 2, 5, 10].find((factor) => factor * power >= least * 0.999);
}

const shown = new Map();

/** Fills a list with [title, badge, tone, note] for each item, if they have changed. */
export function list(id, items) {
  const content = JSON.stringify(items);
  if (shown.get(id) === content) return;
  shown.set(id, content);
  byId(id).replaceChildren(...items.map(([title, badge, tone, note]) => element(
    "li", "",
    element("div", "heading", element("span", "", title), badge ? element("span", `badge ${tone}`, badge) : ""),
    element("p", "note", note ?? ""),
  )));
}

export function grouped(rows, keyOf) {
  const groups = new Map();
  for (const row of rows) {
    if (!groups.has(keyOf(row))) groups.set(keyOf(row), []);
    groups.get(keyOf(row)).push(row);
  }
  return groups;
}

export const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);
