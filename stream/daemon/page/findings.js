// What the page says in words: the headline figures, the daily verdicts and the sources.

import { arrow, changes, isFresh } from "./ramps.js";
import { NONE, byId, counted, duration, element, fixed, setText, signed, whole } from "./text.js";

const COMPASS = ["N", "NE", "E", "SE", "S", "SW", "W", "NW"];
const MOST_LISTED = 6;
const shown = new Map();

export function drawTiles(latest, networkCv) {
  const { sensors, sources, network, motion } = latest;
  const light = sensors.filter((sensor) => sensor.role === "irradiance");
  const plane = network?.plane ?? (light.some((one) => one.plane === "horizontal") ? "horizontal" : light[0]?.plane);
  const values = light.filter((one) => one.plane === plane && isFresh(one)).map((one) => one.value);
  values.sort((one, other) => one - other);
  if (values.length) {
    const mean = values.reduce((sum, value) => sum + value) / values.length;
    const range = values.length > 1 ? `, from ${fixed(values[0])} to ${fixed(values.at(-1))}` : "";
    tile("irradiance", fixed(mean), "W/m²", `Mean of ${counted(values.length, `${plane} sensor`)}${range}`);
  } else {
    tile("irradiance", NONE, "", "No pyranometer has a fresh value");
  }

  const cvs = light.filter((one) => one.plane === plane && one.cv != null).map((one) => one.cv);
  const typical = cvs.sort((one, other) => one - other)[Math.floor(cvs.length / 2)];
  const over = duration(latest.window_s);
  if (networkCv != null && cvs.length > 1) {
    tile("cv", fixed(networkCv, 3), "", `Of the network's mean over ${over}; a typical sensor has ${fixed(typical, 3)}`);
  } else {
    tile("cv", fixed(typical, 3), "", cvs.length ? `Of a typical sensor, over ${over}` : `Needs daylight and ${over} of samples`);
  }

  if (motion?.speed_ms != null) {
    const point = COMPASS[Math.round(motion.from_deg / 45) % 8];
    const doubt = `±${fixed(motion.from_error_deg)}°, speed ±${fixed(motion.speed_error_ms, 1)}\u00a0m/s`;
    tile("motion", fixed(motion.speed_ms, 1), `m/s from ${point}`,
      `From ${fixed(motion.from_deg)}° ${doubt}; ${counted(motion.pairs, "pair")} agree`);
  } else {
    const placed = light.filter((one) => one.east_m != null).length >= 3;
    const needs = placed ? `Needs daylight and ${over} of samples` : "Needs three sensors with positions";
    tile("motion", NONE, "", motion ? capital(motion.status) : needs);
  }

  drawRamp(light, latest);

  const states = grouped(sensors, (sensor) => sensor.state);
  const well = states.get("ok")?.length ?? 0;
  states.delete("ok");
  const failing = grouped(sources.filter((source) => source.error), (source) => source.state);
  const troubles = [
    ...[...states].map(([state, some]) => `${whole(some.length)} ${state}`),
    ...[...failing].map(([state, some]) => `${counted(some.length, "source")} ${state}`),
  ].join(", ");
  tile("sensors", whole(well), `of ${whole(sensors.length)} ok`,
    troubles || (well ? "All are reporting" : "None has reported yet"), Boolean(troubles));
}

/** The network's warning if it has one, as that is what a plant feels; else the soonest sensor's. */
function drawRamp(light, { ramps, ramp_w_m2: size, horizons_s: horizons, period_s: periodS }) {
  const foreseen = light.filter((sensor) => changes(sensor).some((change) => change != null));
  const warned = new Set(foreseen.filter((sensor) => sensor.ramp).map((sensor) => sensor.sensor));
  const ramp = ramps.find(({ sensor }) => (sensor == null ? foreseen.length > 1 : false))
    ?? ramps.find(({ sensor }) => warned.has(sensor));
  const longest = horizons.findLast((seconds) => seconds % periodS === 0);
  if (ramp) {
    const where = ramp.sensor == null ? "of the network's mean" : `at ${ramp.sensor.slice(0, 24)}`;
    const what = `${ramp.sign < 0 ? "Fall" : "Rise"} of ${fixed(size)}\u00a0W/m² or more ${where}`;
    const chance = `${fixed(Math.min(100 * ramp.chance, 99))}% likely within ${ramp.horizon_s}\u00a0s`;
    tile("ramp", `${arrow(ramp)} in ${ramp.lead_s}`, "s", `${what}, ${chance}; ${counted(warned.size, "sensor")} warned`, true);
  } else if (foreseen.length) {
    tile("ramp", "None", "", `No change of ${fixed(size)}\u00a0W/m² is likely within ${longest}\u00a0s`);
  } else {
    tile("ramp", NONE, "", longest ? "Needs daylight and fresh samples" : "Needs a horizon that is a multiple of the period");
  }
}

function tile(name, figure, unit, note, warn = false) {
  const card = byId(`now-${name}`);
  card.classList.toggle("warn", warn);
  card.querySelector(".figure").replaceChildren(figure, element("small", "", unit));
  setText(card.querySelector(".note"), note);
}

export function drawDaily({ date, health, models, tests, forecast = [] }) {
  setText(byId("daily-title"), date ? `Daily verdicts, ${date}` : "Daily verdicts");
  const findings = [...healthFindings(health), ...skillFindings(forecast)];
  const relate = (title, rows, note) => {
    const [{ y, x, verdict }] = rows;
    const subject = rows.length > 1 ? counted(rows.length, "sensor") : y;
    const against = x === "peers" ? " against peers" : x ? ` on ${x}` : "";
    const tone = { cointegrated: "good", "not cointegrated": "warn" }[verdict] ?? "";
    findings.push([`${title}: ${subject}${against}`, verdict, tone, rows.length > 1 ? names(rows, "y") : note]);
  };
  for (const rows of grouped(tests, (row) => [row.x, row.verdict].join()).values()) {
    const [{ reason, rows: minutes, slope }] = rows;
    const sloped = slope == null ? "" : `, with a slope of ${fixed(slope, Math.abs(slope) < 10 ? 3 : 1)}`;
    relate("That day", rows, reason ? capital(reason) : `${counted(minutes, "minute")}${sloped}`);
  }
  for (const rows of grouped(models, (row) => [row.model, row.x, row.verdict].join()).values()) {
    const [{ model, finding }] = rows;
    relate(model === "cointegration" ? "Over the days" : capital(model), rows, finding);
  }
  const none = date ? "That day had too little data for a verdict." : "They come when the first day has closed.";
  list("daily", findings.length ? findings : [["", "", "", none]]);
}

/** The sensors by state. One that has a fault has a date, and the fault is told at the top. */
function healthFindings(health) {
  return [...grouped(health, (row) => row.state)].map(([state, rows]) => {
    const isFault = rows[0].since != null;
    const note = isFault ? names(rows, "sensor") : `${rows.length > 1 ? "For example, " : ""}${rows[0].message}`;
    return [`Health of ${counted(rows.length, "sensor")}`, state, state === "ok" ? "good" : isFault ? "bad" : "", note];
  });
}

function skillFindings(forecast) {
  if (!forecast.length) return [];
  const better = forecast.filter(({ skill }) => skill > 0).length;
  const [verdict, tone] = better === forecast.length ? ["beat persistence", "good"]
    : [better ? "mixed" : "lost to persistence", "warn"];
  const errors = forecast.map(({ horizon_s: seconds, skill }) =>
    `${fixed(100 * Math.abs(skill))}% ${skill > 0 ? "less" : "more"} at ${seconds} s`);
  const { horizon_s: longest, share, hits, misses, false_warnings: wrong } = forecast.at(-1);
  const over = share < 1 ? `, over ${fixed(100 * share)}% of the lit time` : "";
  const caught = hits + misses ? ` It warned of ${fixed(100 * hits / (hits + misses))}% of the ramps within ${longest} s.` : "";
  const mistaken = hits + wrong ? ` ${fixed(100 * wrong / (hits + wrong))}% of its warnings were false.` : "";
  return [["Forecast", verdict, tone, `Its error against assuming no change${over}: ${errors.join(", ")}.${caught}${mistaken}`]];
}

export function drawSources(sources) {
  byId("sources-card").hidden = !sources.length;
  list("sources", sources.map(({ name, state, error, samples, set_aside: aside }) => [
    name,
    state,
    { running: "good", degraded: "warn", retrying: "bad" }[state] ?? "",
    [counted(samples, "sample") + (aside ? `, ${whole(aside)} set aside` : ""), error].filter(Boolean).join("; "),
  ]));
}

/** Findings are [title, badge, tone, note]. */
function list(id, findings) {
  const content = JSON.stringify(findings);
  if (shown.get(id) === content) return;
  shown.set(id, content);
  byId(id).replaceChildren(...findings.map(([title, badge, tone, note]) => element(
    "li", "",
    element("div", "heading", element("span", "", title), badge ? element("span", `badge ${tone}`, badge) : ""),
    element("p", "note", note ?? ""),
  )));
}

function names(rows, key) {
  const more = rows.length > MOST_LISTED ? ` and ${whole(rows.length - MOST_LISTED)} more` : "";
  return rows.slice(0, MOST_LISTED).map((row) => row[key]).join(", ") + more;
}

function grouped(rows, keyOf) {
  const groups = new Map();
  for (const row of rows) {
    if (!groups.has(keyOf(row))) groups.set(keyOf(row), []);
    groups.get(keyOf(row)).push(row);
  }
  return groups;
}

const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);
