// A canvas with linear axes.

import { measure } from "#dom.js";
import { roundStep } from "#vector.js";

/** In CSS pixels. */
export const MARGIN = { left: 52, right: 10, top: 6 };

export class Chart {
  /**
   * @param {HTMLCanvasElement} canvas
   * @param {number} footer The height kept for the labels of x.
   */
  constructor(canvas, footer) {
    canvas.width = canvas.clientWidth * devicePixelRatio;
    canvas.height = canvas.clientHeight * devicePixelRatio;
    this.pen = /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d"));
    this.pen.scale(devicePixelRatio, devicePixelRatio);
    this.pen.font = "11px system-ui, sans-serif";
    this.width = Math.max(canvas.clientWidth - MARGIN.left - MARGIN.right, 1);
    this.height = Math.max(canvas.clientHeight - MARGIN.top - footer, 1);
    this.xRange = [0, 1];
    this.yRange = [0, 1];
  }

  /** @param {number} value */
  x(value) {
    return MARGIN.left + (this.width * (value - this.xRange[0])) / (this.xRange[1] - this.xRange[0]);
  }

  /** @param {number} value */
  y(value) {
    return MARGIN.top + (this.height * (this.yRange[1] - value)) / (this.yRange[1] - this.yRange[0]);
  }

  /** @param {string} unit */
  labelX(unit) {
    this.pen.textAlign = "center";
    for (const value of ticks(this.xRange, this.width / 80)) {
      const x = Math.round(this.x(value));
      this.fill("#222b38", x, MARGIN.top, 1, this.height);
      const text = `${Number(value.toPrecision(9))} ${unit}`;
      const last = MARGIN.left + this.width + MARGIN.right - this.pen.measureText(text).width / 2;
      this.label(text, Math.min(x, last), MARGIN.top + this.height + 14);
    }
  }

  /** @param {string} unit */
  labelY(unit) {
    this.pen.textAlign = "right";
    for (const value of ticks(this.yRange, Math.max(this.height / 45, 3))) {
      const y = Math.round(this.y(value));
      this.fill("#222b38", MARGIN.left, y, this.width, 1);
      this.label(measure(value, unit), MARGIN.left - 6, y + 4);
    }
  }

  /**
   * @param {string} text
   * @param {number} x In pixels.
   * @param {number} y
   */
  label(text, x, y) {
    this.pen.fillStyle = "#94a1b3";
    this.pen.fillText(text, x, y);
  }

  /**
   * @param {string} colour
   * @param {[number, number, number, number]} rectangle Left, top, width and height, in pixels.
   */
  fill(colour, ...rectangle) {
    this.pen.fillStyle = colour;
    this.pen.fillRect(...rectangle);
  }
}

/** @type {(range: number[], most: number) => number[]} */
function ticks([low, high], most) {
  const step = roundStep((high - low) / most);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, index) => (first + index) * step + 0);
}
