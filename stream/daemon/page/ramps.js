// The forecasts and ramp warnings of the daemon's answer, in the forms that the page draws.

export const isOffDuty = ({ state }) => state === "retired" || state === "excluded";
export const isFresh = (sensor) => sensor.state === "ok" && sensor.value != null;

/** The forecast less the present value at each horizon, in W/m2, or null. */
export function changes(sensor) {
  if (!isFresh(sensor)) return [];
  return (sensor.forecast ?? []).map((ahead) => (ahead == null ? null : ahead - sensor.value));
}

/** Give each fresh sensor its soonest warning, as `ramp`. */
export function attachRamps({ sensors, ramps }) {
  const soonest = new Map([...ramps].reverse().map((ramp) => [ramp.sensor, ramp]));
  for (const sensor of sensors) sensor.ramp = isFresh(sensor) ? soonest.get(sensor.sensor) : null;
}

export const arrow = (ramp) => (ramp.sign < 0 ? "▼" : "▲");

/** [seconds ahead, value, low, high] from the present on, for a sensor or the network's mean. */
export function path(now, horizons) {
  if (now?.value == null) return [];
  const ahead = horizons.map((seconds, at) => [seconds, now.forecast[at], now.forecast_low[at], now.forecast_high[at]]);
  return [[0, now.value, now.value, now.value], ...ahead.filter(([, value]) => value != null)];
}
