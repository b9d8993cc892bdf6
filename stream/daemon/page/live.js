// Asks the daemon once a second, and keeps the page true to what it last said.

import { Chart, newest } from "./chart.js";
import { DayChart } from "./day.js";
import { drawDisk, drawEvents } from "./events.js";
import { drawFaults } from "./faults.js";
import { drawSources, drawTiles } from "./findings.js";
import { SiteMap } from "./site-map.js";
import { attachRamps, changes, isFresh, isOffDuty, path } from "./ramps.js";
import { SensorTable } from "./sensors.js";
import { byId, duration, setText, wallClock, zoneLabel } from "./text.js";
import { drawDaily } from "./verdicts.js";

const EVERY_MS = 1000;
const PATIENCE_MS = 5000;
const EVENTS_MS = 3000;
const PRESENT_S = 30;
const SLOW_S = 30;
const NARROWEST_PX = 160;

class Refused extends Error {}

const irradiance = new Chart(byId("irradiance"), byId("irradiance-legend"), { decimals: 0, leastTop: 50 });
const cv = new Chart(byId("cv"), byId("cv-legend"), { decimals: 3, leastTop: 0.05 });
const siteMap = new SiteMap(byId("site-map"), pick);
const table = new SensorTable(pick);
const day = new DayChart(get);

// A sensor's place here is its colour, which it keeps while others come and go.
const picked = [null, null, null, null];
let pickedByHand = false;
let spanByHand = false;
let token = "";
let latest = null;
let recent = null;
let events = [];
let eventsAt = -Infinity;
let heardAt = null;
let wake = () => {};

function pick(name) {
  pickedByHand = true;
  const place = picked.indexOf(name);
  if (place >= 0) picked[place] = null;
  else picked[picked.includes(null) ? picked.indexOf(null) : picked.length - 1] = name;
  draw();
  wake();
}

/** Until the reader picks one, show a pyranometer: the first to have a forecast, once any has. */
function pickOne() {
  const light = latest.sensors.filter((sensor) => sensor.role === "irradiance");
  const foreseen = light.filter((sensor) => changes(sensor).some((change) => change != null));
  if (pickedByHand || foreseen.some((sensor) => sensor.sensor === picked[0])) return;
  const fullest = foreseen.find((sensor) => !sensor.forecast.includes(null)) ?? foreseen[0];
  picked[0] = fullest?.sensor ?? picked[0] ?? light[0]?.sensor ?? null;
}

async function get(path, patienceMs = PATIENCE_MS) {
  const headers = token ? { Authorization: `Bearer ${token}` } : {};
  const response = await fetch(path, { headers, cache: "no-store", signal: AbortSignal.timeout(patienceMs) });
  if (response.status === 401) throw new Refused();
  if (!response.ok) {
    const { error } = await response.json().catch(() => ({}));
    throw new Error(`The daemon answers with status ${response.status}${error ? `: ${error}` : ""}`);
  }
  return response.json();
}

async function update() {
  try {
    latest = await get("api/latest?means=false");
    attachRamps(latest);
    pickOne();
    if (!spanByHand) byId("span").value = latest.period_s < SLOW_S ? "600" : "3600";
    const query = new URLSearchParams(picked.filter(Boolean).map((name) => ["sensor", name]));
    query.set("seconds", byId("span").value);
    recent = await get(`api/recent?${query}`);
    if (performance.now() - eventsAt > EVENTS_MS) await updateEvents();
  } catch (error) {
    return lost(error);
  }
  heardAt = Date.now();
  byId("login").hidden = true;
  document.body.classList.remove("stale");
  const quiet = latest.sensors.every((sensor) => sensor.state === "silent" || isOffDuty(sensor));
  if (latest.status !== "ok") say(latest.status === "failing" ? "bad" : "warn", `Daemon ${latest.status}`);
  else say(quiet ? "warn" : "good", quiet ? "Waiting for samples" : "Live");
  alertWith(latest.problems.join("; "));
  draw();
  day.update(latest, picked);
}

/** The link to the report is renewed with them, as it lasts only minutes. */
async function updateEvents() {
  events = await get("api/events");
  Object.assign(byId("report"), { href: (await get("api/report-link")).link, hidden: false });
  eventsAt = performance.now();
  drawEvents(events, latest);
}

function lost(error) {
  document.body.classList.add("stale");
  if (error instanceof Refused) {
    byId("login").hidden = false;
    say("bad", token ? "Wrong token" : "Token needed");
    return alertWith("");
  }
  say("bad", "Connection lost");
  const cause = error.name === "Error" ? error.message : "The daemon does not answer";
  const since = heardAt && wallClock(heardAt / 1000, latest.utc_offset_s).slice(11);
  alertWith(`${cause}. ${since ? `What is shown came at ${since} (${zoneLabel(latest)}). ` : ""}Trying again every second.`);
}

function say(tone, text) {
  byId("link").className = `badge ${tone}`;
  setText(byId("link"), text);
}

function alertWith(text) {
  byId("alert").hidden = !text;
  setText(byId("alert"), text);
}

function draw() {
  if (!recent || innerWidth < NARROWEST_PX) return;
  const nowS = Date.parse(latest.time) / 1000;
  setText(byId("clock"), latest.time ? `${wallClock(nowS, latest.utc_offset_s)} (${zoneLabel(latest)})` : "");
  const [apartS, side] = [Math.abs(latest.lag_s), latest.lag_s > 0 ? "ago" : "ahead of now"];
  setText(byId("lag"), apartS > Math.max(PRESENT_S, 3 * latest.period_s) ? `${duration(apartS)} ${side}` : "");
  drawTiles(latest, newest(recent.network.cv));
  drawCharts();
  siteMap.draw(latest, picked, Math.max(0, ...recent.network.max));
  table.draw(latest, picked);
  drawFaults(latest.daily.findings);
  drawDaily(latest.daily);
  drawSources(latest.sources);
  drawDisk(latest.disk);
}

function drawCharts() {
  const { network, period_s: periodS } = recent;
  const startS = Date.parse(recent.start) / 1000;
  const slots = network.mean.length;
  const own = recent.sensors
    .filter(({ sensor }) => picked.includes(sensor))
    .map((row) => ({ ...row, name: row.sensor, style: `line-${picked.indexOf(row.sensor)}` }));
  const axis = {
    startS, periodS, endS: startS + (slots - 1) * periodS, spanS: Math.max(slots - 1, 1) * periodS,
    aheadS: latest.network_forecast ? latest.horizons_s.at(-1) : 0,
    offsetS: latest.utc_offset_s, zone: zoneLabel(latest),
  };
  const whole = { name: "Network mean", style: "network" };
  irradiance.draw({
    ...axis,
    lines: [
      { ...whole, values: network.mean, forecast: path(latest.network_forecast, latest.horizons_s) },
      ...own.map((line) => ({ ...line, values: line.value, forecast: forecastOf(line.name) })),
    ],
    band: { name: "Lowest to highest", low: network.min, high: network.max },
    empty: "No irradiance in these minutes.",
  });
  setText(byId("cv-title"), `Coefficient of variation over ${duration(latest.window_s)}`);
  cv.draw({
    ...axis,
    lines: [{ ...whole, values: network.cv }, ...own.map((line) => ({ ...line, values: line.cv }))],
    empty: `Needs daylight and ${duration(latest.window_s)} of samples.`,
  });
}

function forecastOf(name) {
  const sensor = latest.sensors.find((one) => one.sensor === name);
  return path(sensor && isFresh(sensor) ? sensor : null, latest.horizons_s);
}

byId("login").addEventListener("submit", (event) => {
  event.preventDefault();
  token = byId("token").value.trim().replace(/[^ -~]/g, "?");
  byId("token").value = "";
  remember(() => sessionStorage.setItem("token", token));
  wake();
});
byId("span").addEventListener("focus", () => (spanByHand = true));
byId("span").addEventListener("change", () => {
  spanByHand = true;
  wake();
});
byId("events-trouble").addEventListener("change", () => latest && drawEvents(events, latest));
addEventListener("resize", () => {
  draw();
  day.draw();
});
document.addEventListener("visibilitychange", () => wake());

/** A browser may forbid storage; the token then lasts until the page is reloaded. */
function remember(act) {
  try {
    return act();
  } catch {
    return null;
  }
}

token = remember(() => sessionStorage.getItem("token")) ?? "";
for (;;) {
  const due = new Promise((resolve) => {
    wake = resolve;
    setTimeout(resolve, EVERY_MS);
  });
  if (!document.hidden) await update().catch((error) => {
    say("bad", "Cannot show the daemon's answer");
    console.error(error);
  });
  await due;
}
