// The sensors from above, coloured by irradiance, with the clouds' motion.

import { isFresh } from "./ramps.js";
import { byId, fixed, roundStep, setText, shape } from "./text.js";

// Stops of cividis, which reads the same to those who do not see red or green.
const COLOURS = [[0, 34, 78], [67, 78, 108], [125, 124, 120], [188, 174, 108], [254, 232, 56]];
const TOP_STEP_W_M2 = 200;
const DRIFT_APART = 64;
const MOST_NAMED = 60;
const PAD = { side: 26, top: 22, bottom: 84 };

export class SiteMap {
  constructor(svg, onPick) {
    Object.assign(this, { svg, placement: "", marks: [], places: [], names: new Map() });
    Object.assign(this, { underlay: shape("g", {}), overlay: shape("g", { class: "overlay" }) });
    svg.addEventListener("click", ({ target }) => this.names.has(target) && onPick(this.names.get(target)));
  }

  /** The colours end at `highest`, in W/m2, so that shadows show under a low sun too. */
  draw({ sensors, motion }, picked, highest) {
    const top = Math.max(Math.ceil(highest / TOP_STEP_W_M2), 1) * TOP_STEP_W_M2;
    setText(byId("site-map-top"), `${top} W/m²`);
    const { width, height } = this.svg.getBoundingClientRect();
    // Where sensors share a mast, the level one is on top.
    const placed = sensors
      .filter((sensor) => sensor.role === "irradiance" && sensor.east_m != null)
      .sort((one, other) => (one.plane === "horizontal") - (other.plane === "horizontal"));
    const placement = JSON.stringify([width, height, placed.map((one) => [one.sensor, one.east_m, one.north_m])]);
    if (placement !== this.placement) this.#layOut(placed, width, height);
    this.placement = placement;
    byId("site-map-key").hidden = !placed.length;
    const rings = [];
    placed.forEach((sensor, index) => {
      const mark = this.marks[index];
      const line = picked.indexOf(sensor.sensor);
      const fresh = isFresh(sensor);
      mark.setAttribute("d", outline(sensor.ramp, this.radius));
      mark.setAttribute("fill", fresh ? colour(sensor.value / top) : "none");
      mark.setAttribute("class", fresh ? "mark" : "mark off");
      const [cx, cy] = this.places[index];
      if (line >= 0) rings.push(shape("circle", { class: `ring line-${line}`, cx, cy, r: this.radius + 4.5 }));
      setText(mark.firstChild, `${sensor.sensor}: ${fresh ? `${fixed(sensor.value)} W/m²` : sensor.state}`);
    });
    const sparse = placed.length <= MOST_NAMED;
    this.underlay.replaceChildren(...(sparse ? drift(motion, width, height - PAD.bottom + PAD.top) : []));
    this.overlay.replaceChildren(...rings, ...rose(motion, width - 38, height - 36));
  }

  #layOut(placed, width, height) {
    this.names.clear();
    if (!placed.length) {
      const say = (dy, text) => shape("text", { x: width / 2, y: height / 2 + dy, "text-anchor": "middle" }, text);
      this.svg.replaceChildren(
        say(-9, "No pyranometer has a position."),
        say(9, "Give them in the site file or with --positions."),
      );
      return;
    }
    const [east, north] = ["east_m", "north_m"].map((key) => {
      const low = placed.reduce((least, sensor) => Math.min(least, sensor[key]), Infinity);
      const high = placed.reduce((most, sensor) => Math.max(most, sensor[key]), -Infinity);
      return { middle: (low + high) / 2, size: Math.max(high - low, 10) };
    });
    const room = [width - 2 * PAD.side, height - PAD.top - PAD.bottom];
    const perMetre = Math.min(room[0] / east.size, room[1] / north.size);
    const area = east.size * north.size * perMetre ** 2;
    this.radius = placed.length <= MOST_NAMED ? Math.min(width / 55, 8) : Math.min(Math.max(0.4 * Math.sqrt(area / placed.length), 2), 6.5);
    this.places = placed.map((sensor) => [
      width / 2 + (sensor.east_m - east.middle) * perMetre,
      PAD.top + room[1] / 2 - (sensor.north_m - north.middle) * perMetre,
    ]);
    this.marks = this.places.map(([x, y], index) => {
      const mark = shape("path", { transform: `translate(${x} ${y})` }, shape("title", {}));
      this.names.set(mark, placed[index].sensor);
      return mark;
    });
    const metres = roundStep(50 / perMetre);
    this.svg.replaceChildren(
      this.underlay,
      ...this.marks,
      ...(placed.length <= MOST_NAMED ? nameLabels(placed, this.places, this.radius, width) : []),
      shape("path", { class: "ruler", d: `M1 ${height - 21}v5h${metres * perMetre}v-5` }),
      shape("text", { x: 1, y: height - 26 }, metres < 1000 ? `${metres} m` : `${metres / 1000} km`),
      this.overlay,
    );
  }
}

/** Each name beside its mark, on the first side where it covers nothing; else not at all. */
function nameLabels(placed, places, radius, width) {
  const [edge, gap] = [radius + 2, radius + 7];
  const taken = places.map(([x, y]) => [x - edge, y - edge, x + edge, y + edge]);
  return placed.flatMap(({ sensor }, index) => {
    const text = sensor.length > 16 ? `${sensor.slice(0, 15)}…` : sensor;
    const [[x, y], length] = [places[index], 6.8 * text.length];
    const middle = x - length / 2;
    const box = [[x + gap, y - 6], [x - gap - length, y - 6], [middle, y - gap - 10], [middle, y + gap - 2]]
      .map(([left, top]) => [left, top, left + length, top + 12])
      .find((own) => own[0] >= 0 && own[1] >= 0 && own[2] <= width && !taken.some((other) =>
        own[0] < other[2] && other[0] < own[2] && own[1] < other[3] && other[1] < own[3]));
    if (!box) return [];
    taken.push(box);
    return [shape("text", { class: "name", x: (box[0] + box[2]) / 2, y: box[1] + 10, "text-anchor": "middle" }, text)];
  });
}

/** Faint arrows behind the sensors, from which to see who is upwind of whom. */
function drift(motion, width, height) {
  if (motion?.speed_ms == null) return [];
  const [columns, rows] = [width, height].map((size) => Math.floor(size / DRIFT_APART));
  return Array.from({ length: columns * rows }, (_, index) => {
    const x = ((index % columns) + 0.5) * (width / columns);
    const y = (Math.floor(index / columns) + 0.5) * (height / rows);
    const transform = `translate(${x} ${y}) rotate(${motion.from_deg})`;
    return shape("path", { class: "drift", transform, d: "M0 -17V17M-4 10L0 17L4 10" });
  });
}

/** A compass, whose arrow points the way that the clouds go. */
function rose(motion, x, y) {
  const say = (dy, text, style = "") => shape("text", { class: style, x: x - 38, y: y + dy, "text-anchor": "end" }, text);
  const shapes = [
    shape("circle", { class: "rose", cx: x, cy: y, r: 28 }),
    shape("text", { x, y: y - 32, "text-anchor": "middle" }, "N"),
  ];
  if (motion?.speed_ms == null) return [...shapes, say(4, "Cloud motion unknown")];
  const transform = `translate(${x} ${y}) rotate(${motion.from_deg})`;
  return [
    ...shapes,
    shape("path", { class: "arrow", transform, d: "M-2 -24h4V8h6L0 25L-8 8h6Z" }),
    say(-3, `Clouds at ${fixed(motion.speed_ms, 1)} m/s`, "strong"),
    say(12, `from ${fixed(motion.from_deg)}°`),
  ];
}

function outline(ramp, radius) {
  if (!ramp) return `M${-radius} 0a${radius} ${radius} 0 1 0 ${2 * radius} 0a${radius} ${radius} 0 1 0 ${-2 * radius} 0`;
  const tip = -1.4 * radius * ramp.sign;
  return `M0 ${tip}L${1.3 * radius} ${-0.65 * tip}H${-1.3 * radius}Z`;
}

function colour(share) {
  const place = Math.min(Math.max(share, 0), 0.9999) * (COLOURS.length - 1);
  const [below, above] = COLOURS.slice(Math.floor(place));
  return `rgb(${below.map((channel, index) => Math.round(channel + (above[index] - channel) * (place % 1)))})`;
}
