// What has happened, and the room that is left on the disk.

import { byId, capital, fixed, list, setText, wallClock, whole } from "./text.js";

const LEVELS = {
  critical: ["error", "bad"], error: ["error", "bad"], warning: ["warning", "warn"], declared: ["site file", ""],
};
const PARTS = {
  journal: "Writing the journal", store: "Storing samples", rows: "Computing rows", daily: "The daily stage",
  view: "The live view", scrub: "Checking the store's files", damage: "The check for damage", forecast: "The forecast",
  site: "Reloading the site file",
};
// The facts that say more than a message does, with their labels.
const FACTS = {
  cause: "", advice: "", path: "File: ", file: "File: ", samples: "Samples: ", text: "", kept_in: "Kept in ",
};
const OWN_WORDS = {
  ready: () => "The daemon has started",
  failing: ({ part }) => `${PARTS[part] ?? part} fails`,
  "working again": ({ part }) => `${PARTS[part] ?? part} works again`,
};

export function drawEvents(events, { utc_offset_s: offsetS, sensors }) {
  const all = !byId("events-trouble").checked;
  const rows = events.filter(({ level }) => all || LEVELS[level]?.[1]).map(({ time, level, message, facts, count }) => {
    const told = Object.keys(FACTS).filter((key) => facts[key] != null).map((key) => FACTS[key] + facts[key]);
    const when = wallClock(Date.parse(time) / 1000, offsetS) + (count > 1 ? `, ${whole(count)} times` : "");
    // A message that begins with a sensor's name keeps that name's case.
    const asItIs = level === "declared" || message.startsWith(facts.sensor)
      || sensors.some(({ sensor }) => message.startsWith(`${sensor} `));
    const title = Object.hasOwn(OWN_WORDS, message) ? OWN_WORDS[message](facts) : asItIs ? message : capital(message);
    return [title, ...(LEVELS[level] ?? ["", ""]), [when, ...told].join(" · ")];
  });
  list("events", rows.length ? rows : [["", "", "", "Nothing since the daemon started."]]);
}

export function drawDisk(disk) {
  const badge = byId("disk");
  badge.hidden = !disk;
  if (!disk) return;
  const [size, unit] = disk.free_bytes < 1e9 ? [1e6, "MB"] : disk.free_bytes < 1e12 ? [1e9, "GB"] : [1e12, "TB"];
  const free = disk.free_bytes / size;
  const share = disk.total_bytes ? ` (${fixed(100 * disk.free_bytes / disk.total_bytes)}%)` : "";
  badge.className = `badge ${disk.low ? "bad" : ""}`;
  setText(badge, `${disk.low ? "Disk nearly full" : "Disk"}: ${fixed(free, free < 10 ? 1 : 0)} ${unit} free${share}`);
}
