// A whole day, minute by minute: today as it grows, or an earlier one.

import { Chart } from "./chart.js";
import { byId, duration, setText, zoneLabel } from "./text.js";

const EVERY_MS = 10_000;
const REST = 20; // the least pause between requests, as a multiple of the last one's duration
const PATIENCE_MS = 60_000;

export class DayChart {
  /** `get(path, patienceMs)` asks the daemon. */
  constructor(get) {
    Object.assign(this, { get, date: null, day: null, asked: null, dueAt: 0, busy: false, error: "" });
    this.chart = new Chart(byId("day"), byId("day-legend"), { decimals: 0, leastTop: 50 });
    const show = (date) => {
      this.date = date || null;
      if (this.latest) this.update(this.latest, this.picked);
    };
    byId("day-previous").addEventListener("click", () => show(this.day.previous));
    byId("day-next").addEventListener("click", () => show(this.day.next));
    byId("day-today").addEventListener("click", () => show(null));
    byId("day-date").addEventListener("change", ({ target }) => target.validity.valid && show(target.value));
  }

  /** Asks when the choice has changed or a pause has passed, and never twice at once. */
  async update(latest, picked) {
    Object.assign(this, { latest, picked });
    const query = new URLSearchParams(picked.filter(Boolean).map((name) => ["sensor", name]));
    if (this.date) query.set("date", this.date);
    const [path, began] = [`api/day?${query}`, performance.now()];
    if (this.busy || (path === this.asked && began < this.dueAt)) return;
    Object.assign(this, { busy: true, asked: path, error: "" });
    try {
      this.day = await this.get(path, PATIENCE_MS);
    } catch (error) {
      this.error = `The day could not be read: ${error.message}`;
    }
    const now = performance.now();
    Object.assign(this, { busy: false, dueAt: now + Math.max(EVERY_MS, this.error ? 0 : REST * (now - began)) });
    this.draw();
  }

  draw() {
    const { day, picked, latest } = this;
    setText(byId("day-error"), this.error);
    if (!day) return;
    const { network, period_s: periodS } = day;
    if (document.activeElement !== byId("day-date")) byId("day-date").value = day.date;
    byId("day-previous").disabled = !day.previous;
    byId("day-next").disabled = !day.next;
    byId("day-today").disabled = !this.date;
    const coarse = day.table === "network";
    setText(byId("day-title"), `The whole day, W/m², as means over ${duration(coarse ? latest.window_s : periodS)}`);
    const [startS, spanS] = [Date.parse(day.start) / 1000, network.mean.length * periodS];
    const own = day.sensors
      .filter(({ sensor }) => picked.includes(sensor))
      .map(({ sensor, value }) => ({ name: sensor, values: value, style: `line-${picked.indexOf(sensor)}` }));
    this.chart.draw({
      startS, periodS, spanS, endS: startS + spanS, aheadS: 0, pointOnly: true,
      offsetS: day.utc_offset_s, zone: zoneLabel({ zone: latest.zone, utc_offset_s: day.utc_offset_s }),
      lines: [{ name: "Network mean", style: "network", values: network.mean }, ...own],
      band: coarse ? null : { name: "Lowest to highest", low: network.min, high: network.max },
      empty: `No irradiance is stored for ${day.date}.`,
    });
  }
}
