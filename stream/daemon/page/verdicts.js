// The daily verdicts, in an operator's words. The statistics behind them are in the report.

import { byId, counted, fixed, grouped, list, setText, whole } from "./text.js";

const MOST_LISTED = 6;
// A state or a verdict as [badge, tone].
const HEALTH = {
  ok: ["no fault found", "good"],
  "too few days": ["too early to judge", ""],
  "no peers": ["nothing to compare with", ""],
  undecided: ["cannot tell which is off", "warn"],
};
const WAITING = { "too few days": ["too early to judge", ""], "not fitted": ["cannot be judged", ""] };
// A model as [the question that it answers, its verdicts].
const MODELS = {
  degradation: ["Is the plant losing output over the years?", {
    falling: ["yes", "warn"], rising: ["no, it is gaining", ""], "no trend": ["no loss shown", "good"],
    "under two years": ["needs two years", ""],
  }],
  soiling: ["Does dust in the air cost power?", {
    "power falls with dust": ["yes", "warn"], "power rises with dust": ["no loss shown", ""],
    "no effect of dust": ["no loss shown", "good"],
  }],
  weather: ["Do the weather readings explain the light?", {
    "better than the mean": ["in part", ""], "no better than the mean": ["no", ""],
  }],
};
const FOLLOWS = {
  cointegrated: ["yes", "good", "Power stayed tied to the light, and came back after each departure."],
  "not cointegrated": ["not shown", "", "The test found no steady tie. Clipping, curtailment, shade or an outage "
    + "can cause that, and so can chance: alone it is no fault."],
};

export function drawDaily({ date, health, models, tests, forecast = [] }) {
  setText(byId("daily-title"), date ? `Daily verdicts, ${date}` : "Daily verdicts");
  const verdicts = [
    ...healthVerdicts(health),
    ...powerVerdicts("Did power follow the light that day?", tests),
    ...powerVerdicts("Does power follow the light from day to day?", models.filter(({ model }) => model === "cointegration")),
    ...models.filter(({ model }) => model in MODELS).map(({ model, verdict, finding }) => {
      const [question, answers] = MODELS[model];
      return [question, ...(answers[verdict] ?? WAITING[verdict] ?? [verdict, ""]), finding];
    }),
    ...skillVerdicts(forecast),
  ];
  const none = date ? "That day had too little data for a verdict." : "They come when the first day has closed.";
  list("daily", verdicts.length ? verdicts : [["", "", "", none]]);
}

/** The sensors by state, faults first. A fault has a date, and is told at the top of the page. */
function healthVerdicts(health) {
  const states = [...grouped(health, (row) => row.state)];
  states.sort(([one], [other]) => (one in HEALTH) - (other in HEALTH));
  return states.map(([state, rows]) => {
    const more = rows.length > MOST_LISTED ? ` and ${whole(rows.length - MOST_LISTED)} more` : "";
    const names = rows.slice(0, MOST_LISTED).map((row) => row.sensor).join(", ") + more;
    const example = `${rows.length > 1 ? "For example, " : ""}${rows[0].message}`;
    const title = `Health of ${counted(rows.length, "sensor")}`;
    return state in HEALTH ? [title, ...HEALTH[state], example] : [title, `fault: ${state}`, "bad", `${names}. See the top of the page.`];
  });
}

/** Tests of a sensor against its peers are left out: sound sensors fail them, and health judges. */
function powerVerdicts(question, rows) {
  return rows
    .filter(({ x, verdict }) => x !== "peers" && verdict in FOLLOWS)
    .map(({ verdict }) => [question, ...FOLLOWS[verdict]]);
}

function skillVerdicts(forecast) {
  if (!forecast.length) return [];
  const better = forecast.filter(({ skill }) => skill > 0).length;
  const [verdict, tone] = better === forecast.length ? ["yes", "good"] : [better ? "at some horizons" : "no", "warn"];
  const errors = forecast.map(({ horizon_s: seconds, skill }) =>
    `${fixed(100 * Math.abs(skill))}% ${skill > 0 ? "smaller" : "larger"} at ${seconds} s`);
  const { horizon_s: longest, share, hits, misses, false_warnings: wrong } = forecast.at(-1);
  const over = share < 1 ? `, over ${fixed(100 * share)}% of the lit time` : "";
  const caught = hits + misses ? ` It warned of ${fixed(100 * hits / (hits + misses))}% of the ramps within ${longest} s.` : "";
  const mistaken = hits + wrong ? ` ${fixed(100 * wrong / (hits + wrong))}% of its warnings were false.` : "";
  const note = `Its error was ${errors.join(", ")}${over}.${caught}${mistaken}`;
  return [["Was the forecast better than assuming no change?", verdict, tone, note]];
}
