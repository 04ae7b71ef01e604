// The words and tables: the verdict, the diagnosis, headline figures and details.

import { framesByMap } from "#data.js";
import { count, counted, element, length, mapColour, measure, part, swatch } from "#dom.js";
import { quantiles } from "#vector.js";

/** @import { Messages, Run } from "#data.js" */
/** @typedef {(Node | string)[][]} Rows */

const VERDICTS = /** @type {const} */ ({
  good: { title: "Verdict: good", tone: "good" },
  doubtful: { title: "Verdict: doubtful", tone: "warning" },
  failed: { title: "Verdict: failed", tone: "bad" },
  none: { title: "Finished", tone: "" },
});

const GOOD = "Nothing in its own evidence speaks against it. The verdict never rests on ground truth.";

/** @type {(text: string, tone: "" | "good" | "warning" | "bad") => void} */
export function showVerdict(text, tone) {
  if (part("verdict").textContent !== text) Object.assign(part("verdict"), { textContent: text, className: tone });
}

/** @param {Run} run */
export function showSummary(run) {
  const byMap = framesByMap(run.frames);
  const posed = [...byMap.values()].reduce((sum, frames) => sum + frames.length, 0);
  if (part("name").textContent !== run.name) part("name").textContent = run.name;
  document.title = `${run.name} · p2u`;
  part("figures").replaceChildren(...figures(run, posed));
  if (run.live) return showVerdict("Live", "");

  const { title, tone } = VERDICTS[run.verdict ?? "none"];
  showVerdict(title, tone);
  const findings = run.findings.map(({ cause, evidence, advice }) => finding("warning", cause, evidence, advice));
  if (run.failure !== null) findings.unshift(finding("bad", "The run stopped early", run.failure, ""));
  const reasons = run.reasons.map((reason) => element("p", "", reason));
  const heading = run.verdict === "failed" ? "Why this run has failed" : "Why this run is doubtful";
  if (reasons.length > 0) findings.unshift(element("div", `finding ${tone}`, element("h2", "", heading), ...reasons));
  else if (run.verdict === "good") findings.unshift(finding(tone, "This run is good", GOOD, ""));
  part("findings").replaceChildren(...findings);
  /** @type {[string, Rows][]} */
  const sensors = [
    [run.sensors.some(([name]) => name === "Camera 1") ? "Camera 0" : "Camera", run.camera],
    ...run.sensors,
  ];
  part("sensors").replaceChildren(...sensors.flatMap(([name, rows]) => table(name, [], rows)));
  part("details").replaceChildren(
    ...table("Time by stage", ["Stage", "Calls", "Mean", "Total", ""], stageRows(run)),
    ...table("Maps", ["Map", "Frames", "Keyframes", "Points"], mapRows(run, byMap)),
    ...table("Loops and merges", ["Kind", "At", "Back to", "Inliers"], loopRows(run)),
    ...table("This run", [], run.facts),
    ...table("Notices", [], messageRows(run.notices)),
    ...table(counted(run.skipped.total, "skipped frame"), [], messageRows(run.skipped)),
  );
}

/** @type {(tone: string, title: string, evidence: string, advice: string) => HTMLElement} */
const finding = (tone, title, evidence, advice) =>
  element(
    "div",
    `finding ${tone}`,
    element("h2", "", title),
    element("p", "", evidence),
    element("p", "muted", advice),
  );

/** @type {(run: Run, posed: number) => HTMLElement[]} */
function figures({ frames, scene, truth, reprojectionError, figures: further }, posed) {
  const all = frames.time.length;
  const keyframes = scene.maps.reduce((sum, map) => sum + map.keyframeTimes.length, 0);
  const points = scene.maps.reduce((sum, map) => sum + map.allPoints, 0);
  const merges = scene.loops.filter((loop) => loop.merge).length;
  const [usual, slow] = quantiles(frames.tracking, 0.5, 0.99);
  const tiles = [
    ["Frames", count(all), all ? `over ${measure(frames.time[all - 1] - frames.time[0], "s")}` : "none read"],
    // Rounded down, so that 100% means every frame.
    all > 0 && ["With a pose", `${Math.floor((1000 * posed) / all) / 10}%`, `${count(all - posed)} without`],
    ["Points", count(points), counted(keyframes, "keyframe")],
    ["Maps", count(scene.maps.length), `${counted(scene.loops.length - merges, "loop")}, ${counted(merges, "merge")}`],
    usual > 0 && ["Tracking, median", measure(usual, "ms"), `99% within ${measure(slow, "ms")}`],
    reprojectionError !== null && ["Reprojection error", `${reprojectionError.toFixed(2)} px`, "median"],
    ...further,
    truth && ["Trajectory error", length(truth.ate ?? Number.NaN), "ATE, root mean square"],
  ];
  return tiles.flatMap((tile) => {
    if (!tile) return [];
    return element(
      "div",
      "",
      element("dt", "", tile[0]),
      element("dd", "figure", tile[1]),
      element("dd", "muted", tile[2]),
    );
  });
}

/** Nothing if there are no rows. Tables with headings hold numbers.
 * @type {(title: string, headings: string[], rows: Rows) => HTMLElement[]} */
function table(title, headings, rows) {
  if (rows.length === 0) return [];
  const head = element("tr", "", ...headings.map((heading) => element("th", "", heading)));
  const body = rows.map((cells) => element("tr", "", ...cells.map((cell) => element("td", "", cell))));
  const made = element("table", headings.length > 0 ? "numbers" : "", head, ...body);
  return [
    element("section", headings.length > 0 ? "" : "wide", element("h2", "", title), element("div", "rows", made)),
  ];
}

/** @type {(run: Run) => Rows} */
function stageRows({ stages }) {
  const sorted = stages.toSorted((a, b) => b.seconds - a.seconds);
  return sorted.map(({ name, calls, seconds }) => {
    const bar = element("div", "bar");
    bar.style.setProperty("--share", `${(100 * seconds) / sorted[0].seconds || 0}%`);
    const times = [measure((1000 * seconds) / calls, "ms"), measure(seconds, "s")];
    return [name.replaceAll("_", " "), count(calls), ...times, bar];
  });
}

/** @type {(run: Run, byMap: Map<number, number[]>) => Rows} */
const mapRows = ({ scene }, byMap) =>
  scene.maps.map(({ id, keyframeTimes, allPoints }) => [
    element("span", "", swatch(mapColour(id)), ` Map ${id}`),
    ...[byMap.get(id)?.length ?? 0, keyframeTimes.length, allPoints].map(count),
  ]);

/** @type {(run: Run) => Rows} */
function loopRows({ scene, frames }) {
  /** @param {number} time */
  const when = (time) =>
    time >= frames.time[0] && time <= frames.time[frames.time.length - 1]
      ? `${(time - frames.time[0]).toFixed(2)} s`
      : "another run";
  return scene.loops.map((loop) => [
    loop.merge ? "merge" : "loop",
    when(loop.time),
    when(loop.matchedTime),
    count(loop.inliers),
  ]);
}

/** @type {(messages: Messages) => Rows} */
function messageRows({ total, first }) {
  const rest = total > first.length ? [`… and ${count(total - first.length)} more`] : [];
  return [...first, ...rest].map((message) => [message]);
}
