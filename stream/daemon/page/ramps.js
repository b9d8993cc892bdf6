// What a sensor's forecast means for a warning.

export const RAMP_W_M2 = 150;

export const isFresh = (sensor) => sensor.state === "ok" && sensor.value != null;

/** The forecast less the present value at each horizon, in W/m2, or null. */
export function changes(sensor) {
  if (!isFresh(sensor)) return [];
  return (sensor.forecast ?? []).map((ahead) => (ahead == null ? null : ahead - sensor.value));
}

/** The first change of at least RAMP_W_M2, with the index of its horizon, or null. */
export function rampOf(sensor) {
  const all = changes(sensor);
  const horizon = all.findIndex((change) => Math.abs(change) >= RAMP_W_M2);
  return horizon < 0 ? null : { sensor: sensor.sensor, horizon, change: all[horizon] };
}
