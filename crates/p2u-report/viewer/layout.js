// Stands each map upright, side by side since no two share a frame, and draws up their lines.

import { framesByMap } from "#data.js";
import { channels, LOOP_COLOUR, mapColour, TRUTH_COLOUR } from "#dom.js";
import { frame, stillFits } from "#framing.js";
import { add, along, poseAt, quantiles, roundStep, scaled, spread, vector, vectorAt } from "#vector.js";

/** @import { Loop, MapData, Run, Truth } from "#data.js" */
/** @import { Framing } from "#framing.js" */
/** @import { Pose, Vector } from "#vector.js" */
/**
 * @typedef {object} Placed A map on the stage, where z is up and its box has a radius of 1.
 * @property {number} id
 * @property {MapData | undefined} data
 * @property {Vector[][]} path Unbroken stretches, in the map's frame.
 * @property {Framing} framing
 * @property {number} scale
 * @property {Vector} offset Of the box's centre.
 */

const SPACING = 2.1;

/** @type {(map: Placed, point: Vector) => Vector} */
export const onStage = ({ framing, scale, offset }, point) =>
  add(offset, add(along(framing.axes, point), framing.centre, -1), scale);

/**
 * @param {Run} run
 * @param {Placed[]} earlier A live map keeps its earlier place while it fits there, so that the view stays calm.
 * @param {boolean} frozen Whether it keeps that place regardless.
 * @returns {Placed[]}
 */
export function placeMaps(run, earlier, frozen) {
  const byMap = framesByMap(run.frames);
  const listed = run.scene.maps.map((map) => map.id);
  // A live run's old frames may name maps that have since been merged away.
  const unlisted = run.live ? [...run.frames.map.slice(-1)].filter((id) => byMap.has(id)) : byMap.keys();
  const ids = [...new Set([...listed, ...unlisted])].sort((a, b) => a - b);
  const columns = Math.ceil(Math.sqrt(1.5 * ids.length));
  return ids.map((id, slot) => {
    const data = run.scene.maps.find((map) => map.id === id);
    const stretches = pathOf(run, byMap.get(id) ?? [], data);
    const poses = stretches.flat();
    const positions = data?.positions ?? new Float32Array();
    const points = spread(positions.length / 3, 4000).map((index) => vectorAt(positions, 3 * index));
    const old = run.live ? earlier.find((map) => map.id === id)?.framing : undefined;
    const some = spread(poses.length, 2000).map((index) => poses[index]);
    const fresh = old && frozen ? old : frame(some, points, old?.axes[0], data?.level ? [0, 0, 1] : undefined);
    const framing = old && stillFits(old, fresh) ? old : fresh;
    const path = stretches.map((stretch) => stretch.map((pose) => pose.position));
    /** @type {Vector} */
    const offset = [SPACING * (slot % columns), -SPACING * Math.floor(slot / columns), 0];
    return { id, data, path, framing, scale: 1 / Math.hypot(...framing.half), offset };
  });
}

/** @type {(run: Run, frames: number[], data: MapData | undefined) => Pose[][]} */
function pathOf(run, frames, data) {
  const keyframes = data ? Array.from(data.keyframeTimes, (_, index) => poseAt(data.keyframePoses, index)) : [];
  if (run.live || frames.length === 0) {
    // Optimisation moves keyframes but not published frames, so only those after the last keyframe are of use.
    const newest = data?.keyframeTimes.at(-1) ?? Number.NEGATIVE_INFINITY;
    const since = frames.filter((index) => run.frames.time[index] > newest);
    return [[...keyframes, ...since.map((index) => poseAt(run.frames.pose, index))]];
  }
  /** @type {Pose[][]} */
  const stretches = [];
  frames.forEach((index, rank) => {
    if (frames[rank - 1] !== index - 1) stretches.push([]);
    stretches.at(-1)?.push(poseAt(run.frames.pose, index));
  });
  return stretches;
}

/** Ground truth in unbroken stretches: often it covers only a run's two ends. @param {Truth} truth */
export function truthPath({ times, positions }) {
  const steps = times.map((time, index) => time - times[index - 1]);
  const longest = 10 * quantiles(steps, 0.5)[0];
  /** @type {Vector[][]} */
  const stretches = [];
  steps.forEach((step, index) => {
    if (!(step <= longest)) stretches.push([]);
    stretches.at(-1)?.push(vectorAt(positions, 3 * index));
  });
  return stretches;
}

// Each function below gives segments for the renderer: two ends on the stage, a colour and an opacity.

/** @type {(map: Placed, stretches: Vector[][], colour: string, opacity: number) => number[]} */
function polylines(map, stretches, colour, opacity) {
  const [segments, paint] = [/** @type {number[]} */ ([]), channels(colour)];
  for (const stretch of stretches) {
    const ends = stretch.map((point) => onStage(map, point));
    for (let end = 1; end < ends.length; end++) segments.push(...ends[end - 1], ...ends[end], ...paint, opacity);
  }
  return segments;
}

/** @param {Placed} map */
export const pathLines = (map) => polylines(map, map.path, mapColour(map.id), 1);

/** @type {(map: Placed, truth: Truth | null) => number[]} */
export const truthLines = (map, truth) =>
  truth && map.id === 0 ? polylines(map, truthPath(truth), TRUTH_COLOUR, 0.8) : [];

/** A pyramid, `size` long on the stage. @type {(map: Placed, pose: Pose, size: number) => Vector[][]} */
function pyramid(map, { position, axes: [right, down, forward] }, size) {
  /** @type {(x: number, y: number) => Vector} */
  const corner = (x, y) => add(position, add(add(forward, right, 0.8 * x), down, 0.6 * y), size / map.scale);
  const [a, b, c, d] = [corner(-1, -1), corner(1, -1), corner(1, 1), corner(-1, 1)];
  return [
    [d, a, position, b, c, position, d, c],
    [a, b],
  ];
}

/** @type {(map: Placed, pose: Pose, size: number) => number[]} */
export const cameraLines = (map, pose, size) => polylines(map, pyramid(map, pose, size), "#ffffff", 1);

/** @param {Placed} map */
export function keyframeLines(map) {
  const poses = map.data?.keyframePoses ?? new Float32Array();
  const total = poses.length / 7;
  const size = Math.min(0.025, 0.25 / Math.sqrt(total));
  const pyramids = spread(total, total).flatMap((index) => pyramid(map, poseAt(poses, index), size));
  return polylines(map, pyramids, mapColour(map.id), 0.5);
}

/** With a mark at each end, since a loop's ends all but coincide. @type {(map: Placed, loops: Loop[]) => number[]} */
export function loopLines(map, loops) {
  const stretches = loops.flatMap(({ from, to }) => {
    if (from?.map !== map.id || to?.map !== map.id) return [];
    const marks = [from.position, to.position].flatMap((end) =>
      map.framing.axes.map((axis) => [-1, 1].map((side) => add(end, axis, (0.015 * side) / map.scale))),
    );
    return [[from.position, to.position], ...marks];
  });
  return polylines(map, stretches, LOOP_COLOUR, 1);
}

/** The metres in a map's unit, or 0 if they are unknown. @type {(map: Placed, run: Run) => number} */
export const unitOf = (map, { truth }) => (map.data?.metric ? 1 : (map.id === 0 && truth?.metresPerUnit) || 0);

/** A round distance between grid lines, in metres if `metresPerUnit` is true. @type {(map: Placed, metresPerUnit: number) => number} */
export const gridStep = (map, metresPerUnit) => roundStep((0.1 * metresPerUnit) / map.scale);

/** The floor of the map's box. @type {(map: Placed, metresPerUnit: number) => number[]} */
export function gridLines(map, metresPerUnit) {
  const step = (gridStep(map, metresPerUnit) / metresPerUnit) * map.scale;
  const half = scaled(map.framing.half, map.scale);
  const cells = [Math.ceil(half[0] / step), Math.ceil(half[1] / step)];
  /** @type {number[]} */
  const segments = [];
  for (const axis of [0, 1]) {
    for (let line = -cells[axis]; line <= cells[axis]; line++) {
      /** @param {number} side */
      const end = (side) => vector((i) => (i === 2 ? -half[2] : step * (i === axis ? line : side * cells[i])));
      segments.push(...add(map.offset, end(-1)), ...add(map.offset, end(1)), 0.5, 0.6, 0.75, 0.16);
    }
  }
  return segments;
}
