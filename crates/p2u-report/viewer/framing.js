// Which way is up in a map, and which part of it is worth looking at. Only a level map's own frame says the first.

import { add, along, bestDirection, cross, distance, dot, mean, quantiles, scaled, unit, vector } from "#vector.js";

/** @import { Axes, Pose, Vector } from "#vector.js" */
/** @typedef {{ axes: Axes, centre: Vector, half: Vector }} Framing A box along `axes`, of which the last is up. */

/** The positions' scatter, with a total of `weight`. @type {(poses: Pose[], weight: number) => [number, Vector][]} */
function travel(poses, weight) {
  const centre = mean(poses.map((pose) => pose.position));
  const offsets = poses.map((pose) => add(pose.position, centre, -1));
  const total = offsets.reduce((sum, offset) => sum + dot(offset, offset), 1e-30);
  return offsets.map((offset) => [weight / total, offset]);
}

/**
 * Cameras mostly turn about the vertical, so up is the direction that stays put as seen from the camera. Where it
 * hardly turns, weaker habits decide: it travels level, and its image is upright.
 * @type {(poses: Pose[], points: Vector[]) => Vector}
 */
export function estimateUp(poses, points) {
  if (poses.length === 0) return [0, -1, 0];
  const [right, down, forward] = [0, 1, 2].map((axis) => mean(poses.map((pose) => pose.axes[axis])));
  const vertical = bestDirection([[0.9, right], [1.02, down], [1, forward], ...travel(poses, -0.1)]);
  /** @param {Vector} above */
  const towards = (above) => scaled(vertical, dot(vertical, above) < 0 ? -1 : 1);
  if (Math.abs(dot(vertical, down)) > 0.25) return towards(scaled(down, -1));
  // The lens points along the vertical. If it sees only ahead it surveys the ground; if all round, it stands upright.
  const centre = mean(poses.map((pose) => pose.position));
  const ahead = points.filter((point) => dot(add(point, centre, -1), forward) > 0).length;
  return towards(scaled(forward, ahead > 0.95 * points.length ? -1 : 1));
}

/**
 * A box round the path and the bulk of the points. Its first axis is the level one nearest to `heading`, which by
 * default is the path's longest extent.
 * @type {(poses: Pose[], points: Vector[], heading?: Vector, up?: Vector) => Framing}
 */
export function frame(poses, points, heading = bestDirection(travel(poses, 1)), up = estimateUp(poses, points)) {
  const spare = Math.abs(up[0]) < 0.9 ? 0 : 1;
  const level = Math.abs(dot(heading, up)) < 0.99 ? heading : vector((axis) => Number(axis === spare));
  const across = unit(cross(up, level));
  /** @type {Axes} */
  const axes = [cross(across, up), across, up];

  const path = poses.map((pose) => along(axes, pose.position));
  const cloud = withoutFarOnes(points.map((point) => along(axes, point)));
  const bounds = [0, 1, 2].map((axis) => {
    /** @param {Vector[]} all */
    const coordinates = (all) => all.map((each) => each[axis]);
    const ends = [...quantiles(coordinates(path), 0.005, 0.995), ...quantiles(coordinates(cloud), 0.03, 0.97)];
    return quantiles(ends, 0, 1).map((end) => end || 0);
  });
  const half = vector((axis) => (bounds[axis][1] - bounds[axis][0]) / 2);
  const longest = Math.max(...half) || 1;
  return {
    axes,
    centre: vector((axis) => (bounds[axis][0] + bounds[axis][1]) / 2),
    half: vector((axis) => Math.max(half[axis], 0.02 * longest)),
  };
}

/** Quantiles alone would not do: a third of an outdoor map can lie on the horizon. @param {Vector[]} points */
function withoutFarOnes(points) {
  /** @param {(point: Vector) => number} measure */
  const median = (measure) => quantiles(points.map(measure), 0.5)[0];
  const centre = vector((axis) => median((point) => point[axis]));
  const reach = 3 * median((point) => distance(point, centre));
  return points.filter((point) => distance(point, centre) <= reach);
}

/** Whether a growing map still sits well in its old box. @type {(old: Framing, fresh: Framing) => boolean} */
export function stillFits(old, fresh) {
  const change = distance(old.centre, fresh.centre) + distance(old.half, fresh.half);
  return dot(old.axes[2], fresh.axes[2]) > 0.99 && change < 0.15 * Math.hypot(...old.half);
}
