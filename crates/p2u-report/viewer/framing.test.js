import assert from "node:assert/strict";
import test from "node:test";
import { estimateUp, frame } from "#framing.js";
import { add, along, cross, dot, scaled, unit } from "#vector.js";

/** @import { Axes, Pose, Vector } from "#vector.js" */

// The map's frame is askew, as it is when the first camera defines it.
const UP = unit([0.3, -0.5, 0.8]);
const EAST = unit(cross(UP, [1, 0, 0]));
const NORTH = cross(UP, EAST);
/** @type {(east: number, north: number, up: number) => Vector} */
const place = (east, north, up) => add(add(scaled(EAST, east), NORTH, north), UP, up);

/** A drive along a 10 m arc that turns by `turn`, the lens raised by `pitch`. @type {(turn: number, pitch: number) => Pose[]} */
function drive(turn, pitch) {
  return Array.from({ length: 100 }, (_, index) => {
    const yaw = (turn * index) / 100;
    const right = place(Math.sin(yaw), -Math.cos(yaw), 0);
    const forward = place(Math.cos(yaw) * Math.cos(pitch), Math.sin(yaw) * Math.cos(pitch), Math.sin(pitch));
    /** @type {Axes} */
    const axes = [right, cross(forward, right), forward];
    return { position: place((10 * Math.sin(yaw)) / turn, (10 * (1 - Math.cos(yaw))) / turn, 0), axes };
  });
}

/** @param {number} height */
const ring = (height) =>
  Array.from({ length: 100 }, (_, index) => place(8 * Math.cos(index), 8 * Math.sin(index), height));
const room = [...ring(-1), ...ring(2)];

test("up is found however the camera is mounted", () => {
  const cases = {
    "straight ahead": estimateUp(drive(0.001, 0), room),
    "straight, pitched down": estimateUp(drive(0.001, -0.4), room),
    "circling, pitched down": estimateUp(drive(6, -0.8), room),
    "an annular lens that points up": estimateUp(drive(3, Math.PI / 2), room),
    "a lens that looks at the ground": estimateUp(drive(3, -Math.PI / 2), ring(-5)),
  };
  for (const [name, up] of Object.entries(cases)) assert.ok(dot(up, UP) > 0.99, `${name}: ${dot(up, UP)}`);
});

test("far points do not widen the view, and the path is in it", () => {
  const poses = drive(3, 0);
  const { axes, centre, half } = frame(poses, [...room, ...ring(0).map((point) => scaled(point, 1e5))]);
  assert.ok(Math.max(...half) > 6 && Math.max(...half) < 9, `${half}`);
  for (const { position } of poses) {
    assert.ok(add(along(axes, position), centre, -1).every((offset, axis) => Math.abs(offset) <= half[axis]));
  }
});

test("nothing, or a single pose, still gives a box", () => {
  for (const poses of [[], drive(1, 0).slice(0, 1)]) {
    const { axes, centre, half } = frame(poses, []);
    assert.ok(Math.abs(dot(cross(axes[0], axes[1]), axes[2]) - 1) < 1e-9);
    assert.ok(centre.every(Number.isFinite) && half.every((length) => length > 0));
  }
});
