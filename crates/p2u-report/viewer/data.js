// The run as `src/encode.rs` writes it, and its decoding. Times are seconds on the recording's clock.

/** @import { Vector } from "#vector.js" */

/**
 * @template T
 * @typedef {{ [K in keyof T]: T[K] extends ArrayBufferView ? string : T[K] }} Encoded
 */
/**
 * @typedef {object} Frames One entry a frame in each column, but seven in `pose`. NaN stands for none.
 * @property {Float64Array} time
 * @property {Uint8Array} status An index into `STATUSES`.
 * @property {Uint8Array} reason An index into `REASONS`.
 * @property {Uint8Array} keyframe
 * @property {Uint32Array} map
 * @property {Uint32Array} inliers
 * @property {Float32Array} pose
 * @property {Float32Array} decode In milliseconds, like the next two.
 * @property {Float32Array} tracking
 * @property {Float32Array} mapping
 * @property {Float32Array} error In metres.
 * @property {Float32Array} drift The expected error, as a share of the path's extent.
 */
/**
 * @typedef {object} MapData
 * @property {number} id
 * @property {boolean} metric Whether its unit is the metre.
 * @property {boolean} level Whether its z axis points up.
 * @property {number} allPoints Before thinning.
 * @property {Float32Array} positions
 * @property {Uint8Array} shades For each point its grey value and `128 + 4 log2(sigma)`, or 0 for no sigma.
 * @property {Uint8Array} colours Red, green and blue for each point, or empty.
 * @property {Float32Array} ellipsoids Each a centre and a covariance's upper triangle.
 * @property {Float64Array} keyframeTimes Ascending.
 * @property {Float32Array} keyframePoses
 */
/**
 * @typedef {object} Sample
 * @property {number} time
 * @property {string} caption
 * @property {[number, number]} size
 * @property {string} image
 * @property {string | null} mask
 * @property {Float32Array} keypoints
 * @property {Float32Array} tracked Each a pixel and a covariance's upper triangle.
 */
/**
 * @typedef {{ map: number, position: Vector } | null} LoopEnd
 * @typedef {{ time: number, matchedTime: number, merge: boolean, inliers: number, from: LoopEnd, to: LoopEnd }} Loop
 * @typedef {{ maps: MapData[], loops: Loop[] }} Scene
 * @typedef {{ maps: Encoded<MapData>[], loops: Loop[] }} EncodedScene
 * @typedef {{ source: string, metresPerUnit: number | null, ate: number | null, times: Float64Array,
 *   positions: Float32Array }} Truth
 * @typedef {{ total: number, first: string[] }} Messages
 */
/**
 * @typedef {object} Account
 * @property {string} name
 * @property {[string, string][]} facts
 * @property {string | null} failure
 * @property {{ cause: string, evidence: string, advice: string }[]} findings
 * @property {"good" | "doubtful" | "failed" | null} verdict
 * @property {string[]} reasons
 * @property {[string, string][]} camera
 * @property {[string, [string, string][]][]} sensors Each a title and its lines.
 * @property {[string, string, string][]} figures
 * @property {number | null} reprojectionError In pixels.
 * @property {{ name: string, calls: number, seconds: number }[]} stages
 * @property {Messages} skipped
 * @property {Messages} notices
 */
/**
 * @typedef {Account & { live: boolean, frames: Frames, scene: Scene, samples: Sample[], truth: Truth | null }} Run
 * @typedef {Account & { frames: Encoded<Frames>, scene: EncodedScene, samples: Encoded<Sample>[],
 *   truth: Encoded<Truth> | null }} EncodedRun
 */

/** From best to worst. */
export const STATUSES = ["tracked", "recovered", "bridged", "initialising", "lost"];
export const REASONS = [
  "",
  "too few features",
  "waiting for a second view",
  "too few matches",
  "the camera is still",
  "the camera only rotates",
  "too little parallax",
  "the motion is ambiguous",
  "no motion fits the matches",
  "the place is not in the map",
  "still searching",
  "its map was discarded",
];

/** @param {string} base64 */
function bytes(base64) {
  const text = atob(base64);
  const decoded = new Uint8Array(text.length);
  for (let index = 0; index < text.length; index++) decoded[index] = text.charCodeAt(index);
  return decoded;
}

/** @param {string} base64 */
const floats = (base64) => new Float32Array(bytes(base64).buffer);
/** @param {string} base64 */
const doubles = (base64) => new Float64Array(bytes(base64).buffer);

/** @type {(added: Encoded<Frames>, earlier?: Frames) => Frames} */
export function decodeFrames(added, earlier) {
  /** @param {keyof Frames} name */
  const column = (name) => {
    const [head, tail] = [new Uint8Array(earlier?.[name].buffer ?? new ArrayBuffer(0)), bytes(added[name])];
    const joined = new Uint8Array(head.length + tail.length);
    joined.set(head);
    joined.set(tail, head.length);
    return joined.buffer;
  };
  return {
    time: new Float64Array(column("time")),
    status: new Uint8Array(column("status")),
    reason: new Uint8Array(column("reason")),
    keyframe: new Uint8Array(column("keyframe")),
    map: new Uint32Array(column("map")),
    inliers: new Uint32Array(column("inliers")),
    pose: new Float32Array(column("pose")),
    decode: new Float32Array(column("decode")),
    tracking: new Float32Array(column("tracking")),
    mapping: new Float32Array(column("mapping")),
    error: new Float32Array(column("error")),
    drift: new Float32Array(column("drift")),
  };
}

/** @type {(scene: EncodedScene) => Scene} */
export function decodeScene({ maps, loops }) {
  const decoded = maps.map((map) => ({
    ...map,
    positions: floats(map.positions),
    shades: bytes(map.shades),
    colours: bytes(map.colours),
    ellipsoids: floats(map.ellipsoids),
    keyframeTimes: doubles(map.keyframeTimes),
    keyframePoses: floats(map.keyframePoses),
  }));
  return { maps: decoded, loops };
}

/** @type {(sample: Encoded<Sample>) => Sample} */
export function decodeSample(sample) {
  return { ...sample, keypoints: floats(sample.keypoints), tracked: floats(sample.tracked) };
}

/** @type {(run: EncodedRun) => Run} */
export function decodeRun({ frames, scene, samples, truth, ...account }) {
  return {
    ...account,
    live: false,
    frames: decodeFrames(frames),
    scene: decodeScene(scene),
    samples: samples.map(decodeSample),
    truth: truth && { ...truth, times: doubles(truth.times), positions: floats(truth.positions) },
  };
}

/** @type {(frames: Frames, index: number) => boolean} */
export const hasPose = (frames, index) => Number.isFinite(frames.pose[7 * index]);

/** The frames that have a pose, by map. @param {Frames} frames */
export function framesByMap(frames) {
  /** @type {Map<number, number[]>} */
  const byMap = new Map();
  frames.map.forEach((id, index) => {
    if (hasPose(frames, index)) (byMap.get(id) ?? byMap.set(id, []).get(id))?.push(index);
  });
  return byMap;
}
