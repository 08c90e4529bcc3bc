// How the trip went, beside other drivers of the same trip.

import { chart } from "./chart.js";
import { $, duration, element, setText } from "./shared.js";

const ON_TIME_S = 5;
const DRIVERS = {
  manual: ["You", "ink"],
  advised: ["Advised driver", "plan"],
  experienced: ["Experienced, no advice", "hold"],
  unadvised: ["Steady speed, no advice", "coast"],
};

function punctuality({ arrived, arrival_error_s }) {
  if (!arrived) return "did not arrive";
  if (Math.abs(arrival_error_s) <= ON_TIME_S) return "on time";
  return `${duration(arrival_error_s)} ${arrival_error_s > 0 ? "late" : "early"}`;
}

function comparison(run, other, name) {
  const percent = Math.round(100 * (run.net_kwh / other.net_kwh - 1));
  if (!percent) return `as much energy as ${name}`;
  return `${Math.abs(percent)} % ${percent > 0 ? "more" : "less"} energy than ${name}`;
}

/** Safety comes before punctuality, and punctuality before energy. */
function judged({ manual, advised, experienced, unadvised }) {
  if (!manual) {
    const steady = comparison(advised, unadvised, "a driver who keeps a steady speed");
    return [
      `With advice: ${comparison(advised, experienced, "an experienced driver")}`,
      `The train was ${punctuality(advised)}, and used ${steady}. All three drivers are simulated.`,
    ];
  }
  if (!manual.arrived) return ["The trip ended before the last stop", "Your figures are for the part that you drove."];
  const energy = `You used ${comparison(manual, advised, "the advised driver")}, and ${comparison(manual, experienced, "the experienced one")}.`;
  if (manual.signals_passed_at_danger) return ["You passed a signal at danger", energy];
  const fast = manual.overspeed_kmh >= 3 ? `, but went ${Math.round(manual.overspeed_kmh)} km/h over the limit` : "";
  const gainsByLateness = manual.arrival_error_s > advised.arrival_error_s + ON_TIME_S && manual.net_kwh < experienced.net_kwh;
  const slow = gainsByLateness ? " A slower run needs less, so compare with care." : "";
  return [`You arrived ${punctuality(manual)}${fast}`, energy + slow];
}

function scoreRow(name, run, mostKwh) {
  const [label, hue] = DRIVERS[name], bar = element("span", { className: `bar of-${hue}` });
  bar.style.width = `${(62 * Math.max(run.net_kwh, 0)) / mostKwh}%`;
  const cell = (text, isBad) => element("td", { className: isBad ? "bad" : "" }, text);
  return element(
    "tr", { id: `score-${name}` },
    element("th", { scope: "row" }, label),
    element("td", {}, bar, `${run.net_kwh.toFixed(1)} kWh`),
    cell(punctuality(run), !run.arrived),
    cell(run.red_signal_stops),
    cell(run.signals_passed_at_danger, run.signals_passed_at_danger),
    cell(`${run.overspeed_kmh.toFixed(0)} km/h`, run.overspeed_kmh >= 3),
  );
}

function drawSpeeds(runs) {
  const all = Object.values(runs).flatMap((run) => run.speeds), places = all.map(([at]) => at);
  const top = Math.max(...all.map(([, kmh]) => kmh), 10) * 1.08;
  const draw = chart($("speed-chart"), [Math.min(...places), Math.max(...places) + 1], [0, top], (m) => `km ${m / 1000}`);
  Object.entries(runs).reverse().forEach(([name, run], k, { length }) => draw.line(run.speeds, DRIVERS[name][1], k === length - 1 ? 2.5 : 1.75));
}

/** The debrief is kept in the page, so that its link works after the simulator has stopped. */
async function keepDebrief() {
  const response = await fetch("/debrief").catch(() => null);
  if (!response?.ok) return;
  const href = URL.createObjectURL(await response.blob());
  for (const id of ["debrief", "keep-debrief"]) Object.assign($(id), { href, hidden: false });
}

export function showResult({ runs }) {
  const [verdict, remark] = judged(runs), entries = Object.entries(runs);
  setText("verdict", verdict);
  setText("remark", remark);
  const mostKwh = Math.max(...entries.map(([, run]) => run.net_kwh), 0.1);
  const heads = ["Driver", "Net energy", "Arrival", "Stops at red", "Red signals passed", "Over the limit"];
  $("scores").replaceChildren(
    element("thead", {}, element("tr", {}, ...heads.map((head) => element("th", {}, head)))),
    element("tbody", {}, ...entries.map(([name, run]) => scoreRow(name, run, mostKwh))),
  );
  const keys = entries.map(([name]) => element("span", { className: `key of-${DRIVERS[name][1]}` }, DRIVERS[name][0]));
  $("legend").replaceChildren(element("h2", {}, "Speed, km/h"), ...keys);
  setText("again", runs.manual ? "Drive again" : "Drive it yourself");
  $("debrief").hidden = $("keep-debrief").hidden = true;
  $("result").hidden = false;
  (onresize = () => drawSpeeds(runs))();
  keepDebrief();
}
