// Small algebra and statistics.

/** @typedef {[number, number, number]} Vector */
/** @typedef {[Vector, Vector, Vector]} Axes Three orthonormal directions. */

/** @type {(make: (axis: number) => number) => Vector} */
export const vector = (make) => [make(0), make(1), make(2)];
/** @type {(a: Vector, b: Vector) => number} */
export const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
/** @type {(a: Vector, b: Vector) => Vector} */
export const cross = (a, b) => [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]];
/** @type {(a: Vector, factor: number) => Vector} */
export const scaled = (a, factor) => [a[0] * factor, a[1] * factor, a[2] * factor];
/** `a + factor * b`. @type {(a: Vector, b: Vector, factor?: number) => Vector} */
export const add = (a, b, factor = 1) => [a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2]];
/** @type {(a: Vector, b: Vector) => number} */
export const distance = (a, b) => Math.hypot(...add(a, b, -1));
/** @type {(a: Vector) => Vector} */
export const unit = (a) => scaled(a, 1 / (Math.hypot(...a) || 1));
/** @type {(axes: Axes, a: Vector) => Vector} */
export const along = (axes, a) => [dot(axes[0], a), dot(axes[1], a), dot(axes[2], a)];
/** @type {(values: Float32Array, start: number) => Vector} */
export const vectorAt = (values, start) => [values[start], values[start + 1], values[start + 2]];
/** @type {(all: Vector[]) => Vector} */
export const mean = (all) => all.reduce((sum, each) => add(sum, each, 1 / all.length), [0, 0, 0]);
/** @type {(value: number, low: number, high: number) => number} */
export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

/** @typedef {{ position: Vector, axes: Axes }} Pose The axes are the camera's right, down and forward. */

/** @type {(poses: Float32Array, index: number) => Pose} */
export function poseAt(poses, index) {
  const [x, y, z, w] = poses.subarray(7 * index + 3, 7 * index + 7);
  return {
    position: vectorAt(poses, 7 * index),
    axes: [
      [1 - 2 * (y * y + z * z), 2 * (x * y + z * w), 2 * (x * z - y * w)],
      [2 * (x * y - z * w), 1 - 2 * (x * x + z * z), 2 * (y * z + x * w)],
      [2 * (x * z + y * w), 2 * (y * z - x * w), 1 - 2 * (x * x + y * y)],
    ],
  };
}

/** At most `most` evenly spread indices under `count`. @type {(count: number, most: number) => number[]} */
export function spread(count, most) {
  const kept = Math.min(count, most);
  return Array.from({ length: kept }, (_, index) => Math.floor((index * count) / kept));
}

/** Of the finite values; NaN if there are none. @type {(values: ArrayLike<number>, ...shares: number[]) => number[]} */
export function quantiles(values, ...shares) {
  const sorted = Float64Array.from(values).filter(Number.isFinite).sort();
  return shares.map((share) => sorted[Math.round(share * (sorted.length - 1))] ?? Number.NaN);
}

/** The least of 1, 2, 5, 10, 20 … that is not under `least`. @param {number} least */
export function roundStep(least) {
  if (!(least > 0 && least < Number.POSITIVE_INFINITY)) return 1;
  const power = 10 ** Math.floor(Math.log10(least));
  return power * ([1, 2, 5].find((factor) => factor * power >= least) ?? 10);
}

/** The unit `u` that maximises the sum of `weight * (u · direction)²`. @param {[number, Vector][]} terms */
export function bestDirection(terms) {
  // The shift makes the matrix positive, so that squaring it leaves only its top eigenvector.
  const shift = terms.reduce((sum, [weight, direction]) => sum + Math.abs(weight) * dot(direction, direction), 1e-30);
  let rows = [0, 1, 2].map((row) =>
    terms.reduce(
      (sum, [weight, direction]) => add(sum, direction, weight * direction[row]),
      vector((column) => (column === row ? shift : 0)),
    ),
  );
  for (let round = 0; round < 24; round++) {
    const [old, trace] = [rows, rows[0][0] + rows[1][1] + rows[2][2]];
    rows = old.map((row) => vector((column) => dot(row, old[column]) / trace ** 2));
  }
  return unit(rows.reduce((longest, row) => (dot(row, row) > dot(longest, longest) ? row : longest)));
}
