// The estimate against ground truth: from above, and the spread of its errors.

import { Chart } from "#chart.js";
import { framesByMap } from "#data.js";
import { counted, find, length, lengthUnit, part, TRUTH_COLOUR } from "#dom.js";
import { truthPath } from "#layout.js";
import { along, clamp, quantiles, scaled, vectorAt } from "#vector.js";

/** @import { Frames, Run, Truth } from "#data.js" */
/** @import { Axes, Vector } from "#vector.js" */

const BINS = 40;

/** @param {number} share Of the greatest error. */
const errorColour = (share) => `hsl(${215 - 205 * clamp(share || 0, 0, 1)} 80% 60%)`;

/** @type {(run: Run, axes: Axes | undefined) => void} */
export function showAccuracy({ truth, frames }, axes) {
  part("accuracy-section").hidden = !truth || !axes;
  if (!truth || !axes) return;
  part("truth-source").textContent = truth.source;
  const [median, greatest] = quantiles(frames.error, 0.5, 1);
  const errors = frames.error.filter(Number.isFinite);
  drawPlan(frames, truth, axes, greatest);
  drawHistogram(errors, greatest || 1);
  part("plan-caption").textContent = "From above: the truth in white, and the estimate in the colour of its error.";
  part("histogram-caption").textContent =
    `Position errors of ${counted(errors.length, "frame")} after alignment: ` +
    `root mean square ${length(truth.ate ?? Number.NaN)}, median ${length(median)}, greatest ${length(greatest)}.`;
}

/** @type {(frames: Frames, truth: Truth, axes: Axes, greatest: number) => void} */
function drawPlan(frames, truth, axes, greatest) {
  /** @param {Vector} position */
  const level = (position) => scaled(along(axes, position), truth.metresPerUnit ?? 1);
  const indices = framesByMap(frames).get(0) ?? [];
  const estimate = indices.map((index) => level(vectorAt(frames.pose, 7 * index)));
  const stretches = truthPath(truth).map((stretch) => stretch.map(level));
  const all = [...estimate, ...stretches.flat()];
  const [xs, ys] = [0, 1].map((axis) => all.map((point) => point[axis]));
  const [[left, right], [bottom, top]] = [quantiles(xs, 0, 1), quantiles(ys, 0, 1)];

  const chart = new Chart(find("error-plan", HTMLCanvasElement), 20);
  const perPixel = 1.08 * Math.max((right - left) / chart.width, (top - bottom) / chart.height) || 1;
  chart.xRange = [-1, 1].map((side) => (left + right + side * perPixel * chart.width) / 2);
  chart.yRange = [-1, 1].map((side) => (bottom + top + side * perPixel * chart.height) / 2);
  chart.labelX("m");
  chart.labelY("m");
  /** @type {(points: Vector[], colour: string, width: number) => void} */
  const stroke = (points, colour, width) => {
    Object.assign(chart.pen, { strokeStyle: colour, lineWidth: width, lineCap: "round" });
    chart.pen.beginPath();
    for (const [x, y] of points) chart.pen.lineTo(chart.x(x), chart.y(y));
    chart.pen.stroke();
  };
  indices.forEach((index, rank) => {
    const colour = Number.isFinite(frames.error[index]) ? errorColour(frames.error[index] / greatest) : "#566274";
    if (indices[rank - 1] === index - 1) stroke([estimate[rank - 1], estimate[rank]], colour, 2.5);
  });
  for (const stretch of stretches) stroke(stretch, `${TRUTH_COLOUR}b0`, 0.8);
}

/** Its colours are the key to the plan's. @type {(errors: Float32Array, greatest: number) => void} */
function drawHistogram(errors, greatest) {
  const counts = new Uint32Array(BINS);
  for (const error of errors) counts[clamp(Math.floor((BINS * error) / greatest), 0, BINS - 1)]++;
  const [unit, factor] = lengthUnit(greatest);
  const chart = new Chart(find("error-histogram", HTMLCanvasElement), 20);
  chart.xRange = [0, greatest * factor];
  chart.yRange = [0, 1.05 * Math.max(...counts, 1)];
  chart.labelX(unit);
  chart.labelY("");
  counts.forEach((frames, bin) => {
    const [x, y] = [chart.x((bin * greatest * factor) / BINS), chart.y(frames)];
    chart.fill(errorColour((bin + 0.5) / BINS), x, y, chart.width / BINS - 1, chart.y(0) - y);
  });
}
