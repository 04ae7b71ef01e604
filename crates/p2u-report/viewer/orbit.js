// The eye: it circles a target, steered by mouse, touch or keys.

import { add, clamp, cross, dot, vector } from "#vector.js";

/** @import { Axes, Vector } from "#vector.js" */

/** Azimuth and elevation. All but the first are parallel projections. */
export const VIEWS = { orbit: [0.5, 0.6], top: [0, Math.PI / 2], side: [0, 0], front: [Math.PI / 2, 0] };
/** The tangent of half the field of view. */
const PERSPECTIVE = 0.3;

export class Orbit {
  /** @type {keyof typeof VIEWS} */
  view = "orbit";
  azimuth = VIEWS.orbit[0];
  elevation = VIEWS.orbit[1];
  /** @type {Vector} */
  target = [0, 0, 0];
  /** Half the canvas's height, as a length at the target. */
  reach = 1;
  flipped = false;
  /** Whether the user has taken over since the last choice of a view. */
  steered = false;

  /**
   * @param {HTMLCanvasElement} canvas
   * @param {() => void} changed
   */
  constructor(canvas, changed) {
    this.canvas = canvas;
    /** @type {Map<number, PointerEvent>} */
    const pressed = new Map();
    /** @param {Event} event */
    const handled = (event) => {
      event.preventDefault();
      this.steered = true;
      changed();
    };
    canvas.onpointerdown = (event) => {
      canvas.setPointerCapture(event.pointerId);
      pressed.set(event.pointerId, event);
    };
    canvas.onpointerup = canvas.onpointercancel = (event) => pressed.delete(event.pointerId);
    canvas.oncontextmenu = (event) => event.preventDefault();
    canvas.onpointermove = (event) => {
      const last = pressed.get(event.pointerId);
      if (!last) return;
      pressed.set(event.pointerId, event);
      const [right, down] = [event.x - last.x, event.y - last.y];
      const other = [...pressed.values()].find((pointer) => pointer !== event);
      if (other) {
        /** @param {PointerEvent} pointer */
        const gap = (pointer) => Math.hypot(pointer.x - other.x, pointer.y - other.y) + 1;
        this.zoom(gap(last) / gap(event));
        this.pan(right / 2, down / 2);
      } else if (event.buttons > 1 || event.shiftKey) this.pan(right, down);
      else this.turn(right, down);
      handled(event);
    };
    canvas.onwheel = (event) => {
      const factor = Math.exp(clamp(event.deltaY * (event.deltaMode ? 0.05 : 0.0015), -0.5, 0.5));
      // What is under the pointer stays there.
      const [right, down] = [event.offsetX - canvas.clientWidth / 2, event.offsetY - canvas.clientHeight / 2];
      this.pan(-right, -down);
      this.zoom(factor);
      this.pan(right, down);
      handled(event);
    };
    canvas.onkeydown = (event) => {
      const step = { ArrowLeft: [-20, 0], ArrowRight: [20, 0], ArrowUp: [0, -20], ArrowDown: [0, 20] }[event.key];
      const factor = { "+": 0.8, "=": 0.8, "-": 1.25 }[event.key];
      if (event.ctrlKey || event.metaKey || event.altKey) return;
      if (step) this[event.shiftKey ? "pan" : "turn"](step[0], step[1]);
      if (factor) this.zoom(factor);
      if (step || factor) handled(event);
    };
  }

  get perspective() {
    return this.view === "orbit" ? PERSPECTIVE : 0;
  }

  /** The canvas's right and up, and the direction of the eye. @returns {Axes} */
  get axes() {
    const [sign, level] = [this.flipped ? -1 : 1, Math.cos(this.elevation)];
    /** @type {Vector} */
    const right = [Math.cos(this.azimuth), sign * Math.sin(this.azimuth), 0];
    /** @type {Vector} */
    const back = [
      level * Math.sin(this.azimuth),
      -sign * level * Math.cos(this.azimuth),
      sign * Math.sin(this.elevation),
    ];
    return [right, cross(back, right), back];
  }

  /** @param {keyof typeof VIEWS} view */
  choose(view) {
    this.view = view;
    [this.azimuth, this.elevation] = VIEWS[view];
    this.steered = false;
  }

  /** Brings all of `corners` into view. @param {Vector[]} corners */
  fit(corners) {
    if (corners.length === 0) return;
    this.target = vector((axis) => {
      const values = corners.map((corner) => corner[axis]);
      return (Math.min(...values) + Math.max(...values)) / 2;
    });
    const aspect = this.canvas.clientWidth / this.canvas.clientHeight || 1;
    const needed = corners.map((corner) => {
      const [x, y, z] = this.axes.map((axis) => dot(axis, add(corner, this.target, -1)));
      return Math.max(Math.abs(x) / aspect, Math.abs(y)) + this.perspective * z;
    });
    // Seen askew, a box's corners are mostly empty, and serve as the margin.
    this.reach = Math.max(...needed) * (this.perspective ? 1 : 1.18);
  }

  /** @param {number} factor */
  zoom(factor) {
    this.reach = clamp(this.reach * factor, 1e-4, 1e3);
  }

  /**
   * @param {number} right In pixels.
   * @param {number} down
   */
  turn(right, down) {
    if (right === 0 && down === 0) return;
    this.view = "orbit";
    this.azimuth -= 0.006 * right;
    this.elevation = clamp(this.elevation + 0.006 * down, -Math.PI / 2, Math.PI / 2);
  }

  /**
   * @param {number} right In pixels.
   * @param {number} down
   */
  pan(right, down) {
    const perPixel = (2 * this.reach) / this.canvas.clientHeight;
    this.target = add(add(this.target, this.axes[0], -right * perPixel), this.axes[1], down * perPixel);
  }
}
