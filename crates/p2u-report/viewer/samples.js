// Sample frames with their mask, keypoints and projected uncertainty.

import { counted, element, input, magnification, part } from "#dom.js";
import { quantiles, spread } from "#vector.js";

/** @import { Run, Sample } from "#data.js" */
/** @typedef {{ sample: Sample, canvas: HTMLCanvasElement, image?: HTMLImageElement, veil?: HTMLCanvasElement }} Picture */

export class Gallery {
  /** @type {Sample[]} */
  samples = [];
  /** @type {Picture[]} */
  pictures = [];
  magnificationChosen = false;

  constructor() {
    part("samples-section").oninput = () => this.draw();
    new ResizeObserver(() => requestAnimationFrame(() => this.draw())).observe(part("samples"));
  }

  /** @param {Run} run */
  async show({ samples, frames }) {
    if (samples === this.samples) return;
    this.samples = samples;
    const pictures = await Promise.all(samples.map(prepare));
    if (samples !== this.samples) return;
    this.pictures = pictures;
    const wide = samples.some(({ size }) => size[0] > 1.8 * size[1]);
    const enlarged = samples.length === 1 && part("samples").querySelector(".enlarged") !== null;
    part("samples").style.setProperty("--least-width", wide ? "560px" : "320px");
    part("samples").replaceChildren(...pictures.map((picture) => figure(picture, frames.time.at(0), enlarged)));
    part("samples-section").hidden = samples.length === 0;
    this.magnificationChosen ||= chooseMagnification(samples);
    this.draw();
  }

  draw() {
    part("ellipse-size").textContent = `1σ × ${magnification("ellipse-zoom")}`;
    for (const picture of this.pictures) draw(picture);
  }
}

/** Nothing, if it cannot be decoded. @param {string} source */
async function load(source) {
  const image = Object.assign(new Image(), { src: source });
  return image.decode().then(
    () => image,
    () => undefined,
  );
}

/** @type {(sample: Sample) => Promise<Picture>} */
async function prepare(sample) {
  const [image, mask] = await Promise.all([load(sample.image), sample.mask ? load(sample.mask) : undefined]);
  return { sample, canvas: element("canvas", ""), image, veil: mask && toVeil(mask) };
}

/** In one colour where the mask is black, in another where it is grey, and clear elsewhere. @param {HTMLImageElement} mask */
function toVeil(mask) {
  const veil = Object.assign(element("canvas", ""), { width: mask.width, height: mask.height });
  const pen = /** @type {CanvasRenderingContext2D} */ (veil.getContext("2d", { willReadFrequently: true }));
  pen.drawImage(mask, 0, 0);
  const pixels = pen.getImageData(0, 0, veil.width, veil.height);
  const colours = new Uint32Array(Uint8Array.of(160, 74, 120, 90, 232, 131, 58, 110, 0, 0, 0, 0).buffer);
  const words = new Uint32Array(pixels.data.buffer);
  for (let index = 0; index < words.length; index++) words[index] = colours[Math.round(pixels.data[4 * index] / 127.5)];
  pen.putImageData(pixels, 0, 0);
  return veil;
}

/** @type {(picture: Picture, start: number | undefined, enlarged: boolean) => HTMLElement} */
function figure({ sample, canvas, image }, start, enlarged) {
  const caption = [
    start !== undefined && `${(sample.time - start).toFixed(2)} s`,
    counted(sample.keypoints.length / 2, "keypoint"),
    `${sample.tracked.length / 5} tracked`,
    sample.caption,
    !image && "its image cannot be decoded",
  ];
  const button = element("button", "", canvas);
  button.ariaLabel = "Enlarge or shrink this frame";
  const text = element("figcaption", "", caption.filter(Boolean).join(" · "));
  const made = element("figure", enlarged ? "enlarged" : "", button, text);
  made.style.maxWidth = `${(92 * sample.size[0]) / sample.size[1]}vh`;
  button.onclick = () => made.classList.toggle("enlarged");
  return made;
}

/** Makes the typical ellipse easy to see, if there is one. @param {Sample[]} samples */
function chooseMagnification(samples) {
  const shares = samples.flatMap(({ tracked, size }) =>
    spread(tracked.length / 5, 200).map(
      (index) => Math.sqrt(tracked[5 * index + 2] + tracked[5 * index + 4]) / size[0],
    ),
  );
  const [typical] = quantiles(shares, 0.5);
  if (typical > 0) input("ellipse-zoom").valueAsNumber = Math.log10(0.012 / typical);
  return typical > 0;
}

/** @param {Picture} picture */
function draw({ sample: { size, keypoints, tracked }, canvas, image, veil }) {
  const [width, height] = size.map((side) => side || 1);
  canvas.width = canvas.clientWidth * devicePixelRatio;
  canvas.height = (canvas.width * height) / width;
  const pen = /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d"));
  pen.scale(canvas.width / width, canvas.width / width);
  if (image) pen.drawImage(image, 0, 0, width, height);
  if (veil && input("show-mask").checked) pen.drawImage(veil, 0, 0, width, height);
  pen.translate(0.5, 0.5);
  const dot = (width / canvas.clientWidth) * (canvas.clientWidth > 700 ? 1.5 : 1);
  Object.assign(pen, { fillStyle: "#ffd24a", strokeStyle: "#3dffb0", lineWidth: dot });
  if (input("show-keypoints").checked) {
    for (let at = 0; at < keypoints.length; at += 2)
      pen.fillRect(keypoints[at] - dot, keypoints[at + 1] - dot, 2 * dot, 2 * dot);
  }
  if (!input("show-ellipses").checked) return;
  const factor = magnification("ellipse-zoom");
  for (let at = 0; at < tracked.length; at += 5) {
    const [u, v, uu, uv, vv] = tracked.subarray(at, at + 5);
    const [middle, gap] = [(uu + vv) / 2, Math.hypot((uu - vv) / 2, uv)];
    const [long, short] = [middle + gap, middle - gap].map((variance) =>
      Math.max(factor * Math.sqrt(variance) || 0, dot / 2),
    );
    pen.beginPath();
    pen.ellipse(u, v, long, short, Math.atan2(2 * uv, uu - vv) / 2, 0, 2 * Math.PI);
    pen.stroke();
  }
}
