// What the page says in words: the headline figures and the sources.

import { arrow, changes, isFresh, isOffDuty } from "./ramps.js";
import { NONE, byId, capital, counted, duration, element, fixed, grouped, list, setText, whole } from "./text.js";

const COMPASS = ["N", "NE", "E", "SE", "S", "SW", "W", "NW"];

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

  const expected = sensors.filter((sensor) => !isOffDuty(sensor));
  const states = grouped(expected, (sensor) => sensor.state);
  const well = states.get("ok")?.length ?? 0;
  states.delete("ok");
  const failing = grouped(sources.filter((source) => source.error), (source) => source.state);
  const troubles = [
    ...[...states].map(([state, some]) => `${whole(some.length)} ${state}`),
    ...[...failing].map(([state, some]) => `${counted(some.length, "source")} ${state}`),
  ].join(", ");
  const offDuty = [...grouped(sensors.filter(isOffDuty), (sensor) => sensor.state)];
  const apart = offDuty.map(([state, some]) => `; ${whole(some.length)} ${state}`).join("");
  tile("sensors", whole(well), `of ${whole(expected.length)} ok`,
    (troubles || (well ? "All are reporting" : "None has reported yet")) + apart, Boolean(troubles));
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

export function drawSources(sources) {
  byId("sources-card").hidden = !sources.length;
  list("sources", sources.map(({ name, state, error, samples, set_aside: aside }) => [
    name,
    state,
    { running: "good", degraded: "warn", retrying: "bad" }[state] ?? "",
    [counted(samples, "sample") + (aside ? `, ${whole(aside)} set aside` : ""), error].filter(Boolean).join("; "),
  ]));
}
