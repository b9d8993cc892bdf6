// The table of sensors: filtered, sorted and a page at a time, so that its size does not matter.

import { arrow, changes, isOffDuty } from "./ramps.js";
import { NONE, byId, duration, element, fixed, setText, signed, whole } from "./text.js";

const PAGE_ROWS = 20;
const UNITS = {
  irradiance: "W/m²", power: "W", temperature: "°C", humidity: "%",
  wind_speed: "m/s", wind_direction: "°", pm1: "µg/m³", pm2_5: "µg/m³",
};
const byName = new Intl.Collator("en", { numeric: true }).compare;
const rank = (sensor) => (isOffDuty(sensor) ? 2 : Number(sensor.state === "ok"));

export class SensorTable {
  constructor(onPick) {
    Object.assign(this, { onPick, page: 0, key: "state", descending: false, shown: [] });
    const on = (node, event, act) => node.addEventListener(event, () => {
      act();
      if (this.latest) this.draw(this.latest, this.picked);
    });
    on(byId("filter"), "input", () => (this.page = 0));
    on(byId("previous"), "click", () => this.page--);
    on(byId("next"), "click", () => this.page++);
    for (const button of document.querySelectorAll("[data-sort]")) {
      on(button, "click", () => {
        const key = button.dataset.sort;
        this.descending = key === this.key ? !this.descending : !["sensor", "state"].includes(key);
        Object.assign(this, { key, page: 0 });
        for (const heading of document.querySelectorAll("th")) heading.ariaSort = null;
        button.parentNode.ariaSort = this.descending ? "descending" : "ascending";
      });
    }
  }

  draw(latest, picked) {
    Object.assign(this, { latest, picked });
    const horizon = Math.floor(latest.horizons_s.length / 2);
    setText(byId("ahead-title"), latest.horizons_s.length ? `In ${latest.horizons_s[horizon]} s` : "Forecast");
    const wanted = byId("filter").value.trim().toLowerCase();
    const rows = latest.sensors
      .filter(({ sensor, state }) => sensor.toLowerCase().includes(wanted) || state === wanted)
      .map((sensor) => ({ ...sensor, change: changes(sensor)[horizon] }))
      .sort((one, other) => this.#order(one, other) || byName(one.sensor, other.sensor));
    const pages = Math.max(Math.ceil(rows.length / PAGE_ROWS), 1);
    this.page = Math.min(Math.max(this.page, 0), pages - 1);
    const first = this.page * PAGE_ROWS;
    this.shown = rows.slice(first, first + PAGE_ROWS);

    // Rows are kept and rewritten, so that neither a click nor the focus is lost to an update.
    const body = byId("sensors");
    while (body.rows.length > this.shown.length) body.deleteRow(-1);
    while (body.rows.length < this.shown.length) body.append(this.#newRow(body.rows.length));
    this.shown.forEach((sensor, index) => fill(body.rows[index], sensor, picked.indexOf(sensor.sensor)));
    const range = `${whole(first + 1)}–${whole(first + this.shown.length)} of ${whole(rows.length)}`;
    setText(byId("shown"), rows.length ? range : "No sensors");
    Object.assign(byId("previous"), { hidden: pages === 1, disabled: this.page === 0 });
    Object.assign(byId("next"), { hidden: pages === 1, disabled: this.page === pages - 1 });
  }

  /** By state, those in trouble come first. What has no value comes last either way. */
  #order(one, other) {
    const [key, sign] = [this.key, this.descending ? -1 : 1];
    if (key === "sensor") return sign * byName(one.sensor, other.sensor);
    if (key === "state") return sign * (rank(one) - rank(other));
    return (one[key] == null) - (other[key] == null) || sign * (one[key] - other[key]);
  }

  #newRow(index) {
    const name = element("button", "", element("span"), element("small"));
    name.addEventListener("click", () => this.onPick(this.shown[index].sensor));
    return element(
      "tr", "",
      element("td", "", name),
      element("td", "", element("span")),
      element("td", "number", element("span"), element("small")),
      element("td", "number wide"),
      element("td", "number"),
      element("td", "number"),
    );
  }
}

function fill(row, sensor, line) {
  const [name, state, value, ahead, cv, age] = row.cells;
  const isLight = sensor.role === "irradiance";
  const button = name.firstChild;
  Object.assign(button, {
    className: line < 0 ? "" : `line-${line}`, disabled: !isLight, title: sensor.sensor,
    ariaPressed: String(line >= 0),
  });
  setText(button.firstChild, sensor.sensor);
  setText(button.lastChild, isLight && sensor.plane !== "horizontal" ? sensor.plane : "");
  setText(state.firstChild, sensor.state);
  state.firstChild.className = `badge ${{ ok: "good", late: "warn" }[sensor.state] ?? (isOffDuty(sensor) ? "" : "bad")}`;
  setText(value.firstChild, fixed(sensor.value, isLight || sensor.role === "power" ? 0 : 1));
  setText(value.lastChild, UNITS[sensor.role] ?? "");
  const warning = sensor.ramp?.sign * sensor.change > 0 ? `${arrow(sensor.ramp)} ` : "";
  setText(ahead, sensor.change == null ? NONE : warning + signed(sensor.change));
  setText(cv, fixed(sensor.cv, 3));
  setText(age, duration(sensor.age_s));
}
