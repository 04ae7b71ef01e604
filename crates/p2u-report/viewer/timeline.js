// Status, inliers, time and error against the recording's time, with one cursor and one zoom.

import { Chart, MARGIN } from "#chart.js";
import { hasPose, REASONS, STATUSES } from "#data.js";
import {
  counted,
  element,
  LOOP_COLOUR,
  length,
  lengthUnit,
  mapColour,
  measure,
  part,
  STATUS_COLOURS,
  swatch,
} from "#dom.js";
import { clamp, quantiles } from "#vector.js";

/** @import { Frames, Run } from "#data.js" */
/** @typedef {{ first: number, end: number, x: number, width: number }} Column Frames that share a place on the canvas. */

const STAGE_COLOURS = { decode: "#7f8ca0", tracking: "#56b4f5", mapping: "#c493ff" };
const STAGES = /** @type {const} */ (["decode", "tracking", "mapping"]);
const KEYFRAME_COLOUR = "#c9d2de";

export class Timeline {
  host = part("timeline");
  cursor = element("div", "cursor");
  status = this.addRow("Status", 44, [
    ...STATUSES.map((name, index) => [name, STATUS_COLOURS[index]]),
    ["its map", `linear-gradient(90deg, ${mapColour(0)} 50%, ${mapColour(1)} 0)`],
    ["keyframe", KEYFRAME_COLOUR],
    ["loop or merge", LOOP_COLOUR],
  ]);
  inliers = this.addRow("Inliers", 80, []);
  drift = this.addRow("Expected error, of the path's extent", 80, []);
  error = this.addRow("Position error", 80, []);
  times = this.addRow("Time a frame", 110, Object.entries(STAGE_COLOURS));
  /** @type {Run | undefined} */
  run;
  /** The first and the last frame in view, if not all are. @type {number[] | undefined} */
  zoom;
  /** @type {number | undefined} */
  pointed;
  /** @type {Column[]} */
  columns = [];

  /** @param {(frame: number | undefined) => void} onPoint */
  constructor(onPoint) {
    const { host } = this;
    host.append(this.cursor);
    /** Where a drag began. @type {number | undefined} */
    let anchor;
    /** @param {number | undefined} frame */
    const point = (frame) => {
      this.pointed = frame;
      this.showCursor(anchor);
      onPoint(frame);
    };
    host.onpointerdown = (event) => {
      host.setPointerCapture(event.pointerId);
      anchor = this.frameAt(event);
    };
    host.onpointermove = (event) => point(this.frameAt(event));
    host.onpointerup = (event) => {
      const ends = [anchor, this.frameAt(event)].filter((end) => end !== undefined).sort((a, b) => a - b);
      anchor = undefined;
      if (ends[1] - ends[0] >= 3 && this.cursor.offsetWidth > 5) this.zoom = ends;
      this.draw();
    };
    host.onpointerleave = host.onblur = () => {
      anchor = undefined;
      point(undefined);
    };
    host.ondblclick = () => {
      this.zoom = undefined;
      this.draw();
    };
    host.onkeydown = (event) => {
      const step = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
      if (!step) return;
      const [first, last] = this.range();
      point(clamp((this.pointed ?? first - 1) + step * (event.shiftKey ? 20 : 1), first, last));
      event.preventDefault();
    };
    new ResizeObserver(() => this.draw()).observe(host);
  }

  /**
   * @param {string} title
   * @param {number} height
   * @param {string[][]} legend Names and colours.
   */
  addRow(title, height, legend) {
    const canvas = element("canvas", "");
    canvas.style.height = `${height}px`;
    const keys = legend.flatMap(([name, colour]) => [swatch(colour), name]);
    const row = element("div", "", element("div", "legend", element("b", "", title), ...keys), canvas);
    this.host.append(row);
    return { row, canvas };
  }

  /** @param {Run} run */
  show(run) {
    if (run.live !== this.run?.live) this.zoom = undefined;
    this.run = run;
    part("timeline-section").hidden = run.frames.time.length === 0;
    this.inliers.row.hidden = !run.frames.inliers.some(Boolean);
    this.drift.row.hidden = !run.frames.drift.some(Number.isFinite);
    this.error.row.hidden = !run.frames.error.some(Number.isFinite);
    this.draw();
  }

  range() {
    return this.zoom ?? [0, (this.run?.frames.time.length ?? 0) - 1];
  }

  /** @param {PointerEvent} event */
  frameAt(event) {
    const x = event.clientX - this.host.getBoundingClientRect().left;
    const column = this.columns.findLast((each) => each.x <= x) ?? this.columns.at(0);
    return column && this.run && worst(this.run.frames, column);
  }

  /** @param {number} [anchor] */
  showCursor(anchor) {
    const { run, pointed } = this;
    const ends = [pointed, anchor ?? pointed].flatMap(
      (frame) => this.columns.find((column) => frame !== undefined && frame < column.end) ?? [],
    );
    this.cursor.hidden = ends.length < 2;
    const [left, right] = ends.map((column) => column.x + column.width / 2).sort((a, b) => a - b);
    Object.assign(this.cursor.style, { left: `${left}px`, width: `${right - left}px` });
    const frame = pointed ?? (run?.live ? run.frames.time.length - 1 : -1);
    part("readout").textContent = run && frame >= 0 ? describeFrame(run.frames, frame) : "";
  }

  draw() {
    const { run } = this;
    if (!run?.frames.time.length) return;
    const { frames } = run;
    const [first, last] = this.range();
    const [start, end] = [frames.time[first] - frames.time[0], frames.time[last] - frames.time[0]];
    /** @type {(canvas: HTMLCanvasElement, footer?: number) => Chart} */
    const chart = (canvas, footer = 5) =>
      Object.assign(new Chart(canvas, footer), { xRange: [start, end + ((end - start) / (last - first) || 1)] });
    const status = chart(this.status.canvas, 0);
    this.columns = toColumns(status, frames, first, last);
    drawStatus(status, run, this.columns);
    drawBand(chart(this.inliers.canvas), this.columns, frames.inliers, "#43c78a", "", 1);
    drawBand(chart(this.drift.canvas), this.columns, frames.drift, "#b48cf2", "%", 100);
    drawBand(
      chart(this.error.canvas),
      this.columns,
      frames.error,
      "#f5a356",
      ...lengthUnit(quantiles(frames.error, 1)[0]),
    );
    drawTimes(chart(this.times.canvas, 20), this.columns, frames);
    this.showCursor();
  }
}

/** One column a pixel at most, so that drawing costs the same for any length of run.
 * @type {(chart: Chart, frames: Frames, first: number, last: number) => Column[]} */
function toColumns(chart, { time }, first, last) {
  /** @type {Column[]} */
  const columns = [];
  const edge = MARGIN.left + chart.width;
  for (let index = first; index <= last; index++) {
    const [x, open] = [clamp(Math.floor(chart.x(time[index] - time[0])), MARGIN.left, edge - 1), columns.at(-1)];
    if (open && x <= open.x) open.end = index + 1;
    else {
      if (open) open.width = x - open.x;
      columns.push({ first: index, end: index + 1, x, width: edge - x });
    }
  }
  return columns;
}

/** The frame that stands for a column, so that a single lost frame is never hidden.
 * @type {(frames: Frames, column: Column) => number} */
function worst({ status }, { first, end }) {
  let found = first;
  for (let index = first; index < end; index++) if (status[index] > status[found]) found = index;
  return found;
}

/** @type {(chart: Chart, run: Run, columns: Column[]) => void} */
function drawStatus(chart, { frames, scene }, columns) {
  for (const column of columns) {
    const [{ first, end, x, width }, frame] = [column, worst(frames, column)];
    chart.fill(STATUS_COLOURS[frames.status[frame]], x, 9, width, 17);
    if (hasPose(frames, frame)) chart.fill(mapColour(frames.map[frame]), x, 28, width, 5);
    const keyframes = frames.keyframe.subarray(first, end).filter(Boolean).length;
    chart.pen.globalAlpha = keyframes / (end - first);
    chart.fill(KEYFRAME_COLOUR, x, 35, Math.max(width - 1, 1), 6);
    chart.pen.globalAlpha = 1;
  }
  for (const loop of scene.loops) {
    const x = chart.x(loop.time - frames.time[0]);
    if (x >= MARGIN.left) chart.fill(LOOP_COLOUR, x - 1, 2, 3, 24);
  }
}

/** A band from each column's least value to its greatest.
 * @type {(chart: Chart, columns: Column[], values: Float32Array | Uint32Array, colour: string, unit: string, factor: number) => void} */
function drawBand(chart, columns, values, colour, unit, factor) {
  const ranges = columns.map(({ first, end }) =>
    quantiles(values.subarray(first, end), 0, 1).map((value) => value * factor),
  );
  chart.yRange = [0, 1.05 * quantiles(ranges.flat(), 1)[0] || 1];
  chart.labelY(unit);
  columns.forEach(({ x, width }, index) => {
    const [low, high] = ranges[index].map((value) => chart.y(value));
    chart.fill(`${colour}40`, x, low, width, chart.y(0) - low);
    chart.fill(colour, x, high - 0.75, width, low - high + 1.5);
  });
}

/** Each column's means, stacked. @type {(chart: Chart, columns: Column[], frames: Frames) => void} */
function drawTimes(chart, columns, frames) {
  const stacks = columns.map(({ first, end }) =>
    STAGES.map((stage) => frames[stage].subarray(first, end).reduce((sum, time) => sum + time) / (end - first)),
  );
  // A loop closure takes a hundred frames' time, and would flatten everything else.
  const totals = stacks.map(([decode, tracking, mapping]) => decode + tracking + mapping);
  const [usual, longest] = quantiles(totals, 0.98, 1);
  chart.yRange = [0, Math.min(1.3 * usual, longest) || 1];
  chart.labelX("s");
  chart.labelY("ms");
  columns.forEach(({ x, width }, index) => {
    let total = 0;
    STAGES.forEach((stage, rank) => {
      const base = Math.max(chart.y(total), 0);
      total += stacks[index][rank];
      chart.fill(STAGE_COLOURS[stage], x, base, width, Math.max(chart.y(total), 0) - base);
    });
  });
}

/** @type {(frames: Frames, index: number) => string} */
function describeFrame(frames, index) {
  const reason = REASONS[frames.reason[index]];
  const parts = [
    `Frame ${index} at ${(frames.time[index] - frames.time[0]).toFixed(2)} s`,
    STATUSES[frames.status[index]] + (reason ? ` (${reason})` : ""),
    hasPose(frames, index) && `map ${frames.map[index]} · ${counted(frames.inliers[index], "inlier")}`,
    frames.keyframe[index] && "keyframe",
    Number.isFinite(frames.error[index]) && `error ${length(frames.error[index])}`,
    ...STAGES.map((stage) => frames[stage][index] && `${stage} ${measure(frames[stage][index], "ms")}`),
  ];
  return parts.filter(Boolean).join(" · ");
}
