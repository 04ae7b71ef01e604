// The 3-D view and its controls.

import { hasPose } from "#data.js";
import { channels, count, find, input, length, magnification, mapColour, part, swatch } from "#dom.js";
import * as layout from "#layout.js";
import { Orbit, VIEWS } from "#orbit.js";
import { Renderer } from "#renderer.js";
import { add, along, clamp, poseAt, quantiles, scaled, spread, vector } from "#vector.js";

/** @import { Run } from "#data.js" */
/** @import { Placed } from "#layout.js" */
/** @import { Batch, Uniforms } from "#renderer.js" */
/** @import { Axes, Vector } from "#vector.js" */
/** @typedef {{ map: Placed, name: string, batch: Batch, uniforms: Uniforms }} Layer */

/** From back to front. A layer is drawn unless a checkbox `show-NAME` says otherwise. */
const LAYERS = ["grid", "points", "ellipsoids", "keyframes", "truth", "path", "loops"];
/** @type {Axes} */
const STAGE_AXES = [
  [1, 0, 0],
  [0, 1, 0],
  [0, 0, 1],
];

export class SceneView {
  canvas = find("scene", HTMLCanvasElement);
  chooser = find("which-map", HTMLSelectElement);
  orbit = new Orbit(this.canvas, () => this.redraw());
  /** @type {Run | undefined} */
  run;
  /** @type {Placed[]} */
  maps = [];
  /** @type {Layer[]} */
  layers = [];
  /** The frame whose camera is drawn. @type {number | undefined} */
  marked;
  drawPending = false;
  magnificationChosen = false;

  constructor() {
    const gl = this.canvas.getContext("webgl2", { depth: false });
    this.renderer = gl && new Renderer(gl);
    this.canvas.addEventListener("webglcontextlost", (event) => event.preventDefault());
    this.canvas.addEventListener("webglcontextrestored", () => {
      this.renderer = gl && new Renderer(gl);
      this.layers = [];
      if (this.run) this.show(this.run);
    });
    for (const view of /** @type {(keyof typeof VIEWS)[]} */ (Object.keys(VIEWS))) {
      part(`view-${view}`).onclick = () => this.orbit.choose(view);
    }
    part("flip").onclick = () => {
      this.orbit.flipped = !this.orbit.flipped;
    };
    this.chooser.oninput = () => this.orbit.choose(this.orbit.view);
    part("ellipsoid-zoom").oninput = () => {
      this.magnificationChosen = input("show-ellipsoids").checked = true;
    };
    for (const event of ["click", "input"]) part("stage").addEventListener(event, () => this.redraw());
    new ResizeObserver(() => this.redraw()).observe(this.canvas);
  }

  /** @param {Run} run */
  show(run) {
    const earlier = this.maps;
    this.run = run;
    this.maps = layout.placeMaps(run, earlier, this.orbit.steered || input("follow").checked);
    part("map-section").hidden = this.maps.length === 0;
    part("truth-label").hidden = !run.truth;
    part("follow-label").hidden = !run.live;
    if (`${earlier.map((map) => map.id)}` !== `${this.maps.map((map) => map.id)}`) this.listMaps();

    // Between two snapshots of a live map only its path changes.
    const kept = this.layers.filter(
      ({ map: old, name }) =>
        name !== "path" &&
        this.maps.some(
          (map) => map.data === old.data && map.framing === old.framing && `${map.offset}` === `${old.offset}`,
        ),
    );
    for (const layer of this.layers) if (!kept.includes(layer)) this.renderer?.release(layer.batch);
    this.layers = LAYERS.flatMap((name) =>
      this.maps.flatMap(
        (map) => kept.find((old) => old.name === name && old.map.id === map.id) ?? this.build(map, name),
      ),
    );
    if (!this.magnificationChosen && this.maps[0]?.data !== earlier[0]?.data) chooseMagnification(this.maps[0]);
    describe(run, this.maps, this.renderer !== null);
    this.redraw();
  }

  /** @param {number | undefined} frame */
  mark(frame) {
    this.marked = frame;
    this.redraw();
  }

  listMaps() {
    const chosen = this.chooser.value;
    const options = this.maps.map(({ id }) => new Option(`Map ${id}`, `${id}`, false, `${id}` === chosen));
    this.chooser.replaceChildren(new Option("All maps", ""), ...options);
    this.chooser.hidden = options.length < 2;
  }

  /**
   * @param {Placed} map
   * @param {string} name
   * @returns {Layer[]}
   */
  build(map, name) {
    const { renderer, run } = this;
    if (!renderer || !run) return [];
    /** @type {(segments: number[], pixels: number) => Layer[]} */
    const lines = (segments, pixels) => [
      { map, name, batch: renderer.upload("lines", new Float32Array(segments)), uniforms: { pixels } },
    ];
    if (name === "grid") return lines(layout.gridLines(map, layout.unitOf(map, run) || 1), 1);
    if (name === "keyframes") return lines(layout.keyframeLines(map), 1);
    if (name === "truth") return lines(layout.truthLines(map, run.truth), 1.2);
    if (name === "path") return lines(layout.pathLines(map), 2.2);
    if (name === "loops") return lines(layout.loopLines(map, run.scene.loops), 2.5);
    if (!map.data) return [];
    const { positions, shades, colours, ellipsoids } = map.data;
    if (name === "ellipsoids")
      return [{ map, name, batch: renderer.upload(name, ellipsoids), uniforms: { pixels: 1 } }];
    const { axes, centre, half } = map.framing;
    const total = positions.length / 3;
    const sigmas = spread(total, 4000).map((index) => shades[2 * index + 1] || Number.NaN);
    const [low, high] = quantiles(sigmas, 0.05, 0.95);
    const uniforms = {
      pixels: clamp(2.2 * (20000 / total) ** 0.2, 1.3, 3),
      opacity: clamp(0.8 * (20000 / total) ** 0.5, 0.18, 0.9),
      tint: channels(mapColour(map.id)),
      up: axes[2],
      heights: [centre[2] - half[2], centre[2] + half[2]],
      sigmas: [low, high + 1],
    };
    const seen = colours.length ? colours : new Uint8Array(3 * total).map((_, at) => shades[2 * Math.floor(at / 3)]);
    return [{ map, name, batch: renderer.upload("points", positions, shades, seen), uniforms }];
  }

  redraw() {
    if (this.drawPending) return;
    this.drawPending = true;
    requestAnimationFrame(() => {
      this.drawPending = false;
      this.draw();
    });
  }

  draw() {
    const { canvas, orbit, renderer, run } = this;
    if (!renderer || !run || canvas.clientHeight === 0) return;
    const density = Math.min(devicePixelRatio, 2);
    const canvasSize = [Math.round(canvas.clientWidth * density), Math.round(canvas.clientHeight * density)];
    if (`${[canvas.width, canvas.height]}` !== `${canvasSize}`) [canvas.width, canvas.height] = canvasSize;
    for (const view of Object.keys(VIEWS)) part(`view-${view}`).ariaPressed = `${view === orbit.view}`;
    part("ellipsoid-size").textContent = `1σ × ${magnification("ellipsoid-zoom")}`;

    const shown = this.maps.filter((map) => ["", `${map.id}`].includes(this.chooser.value));
    const frame = this.marked ?? (run.live ? run.frames.time.length - 1 : -1);
    const home = shown.find((map) => hasPose(run.frames, frame) && map.id === run.frames.map[frame]);
    const camera = home && { home, pose: poseAt(run.frames.pose, frame) };
    if (camera && run.live && input("follow").checked) orbit.target = layout.onStage(camera.home, camera.pose.position);
    else if (!orbit.steered) orbit.fit(shown.flatMap(corners));

    const shared = {
      canvasSize,
      perspective: orbit.perspective,
      magnification: magnification("ellipsoid-zoom"),
      colouring: Number(find("colouring", HTMLSelectElement).value),
    };
    const stage = viewOf(orbit, STAGE_AXES, 1, [0, 0, 0]);
    renderer.clear();
    for (const { map, name, batch, uniforms } of this.layers) {
      if (!shown.some(({ id }) => id === map.id) || (name !== "grid" && !input(`show-${name}`).checked)) continue;
      const view =
        batch.kind === "lines" ? stage : viewOf(orbit, map.framing.axes, map.scale, layout.onStage(map, [0, 0, 0]));
      renderer.draw(batch, { ...shared, ...view, ...uniforms, pixels: Number(uniforms.pixels) * density });
    }
    if (camera) {
      const segments = layout.cameraLines(camera.home, camera.pose, 0.06 * orbit.reach);
      const batch = renderer.upload("lines", new Float32Array(segments));
      renderer.draw(batch, { ...shared, ...stage, pixels: 2 * density });
      renderer.release(batch);
    }
  }
}

/** For a model whose point `p` is at `origin + scale * along(axes, p)` on the stage.
 * @type {(orbit: Orbit, axes: Axes, scale: number, origin: Vector) => Uniforms} */
function viewOf({ axes: eye, target, reach }, axes, scale, origin) {
  return {
    viewFromModel: STAGE_AXES.flatMap((axis) => scaled(along(eye, along(axes, axis)), scale / reach)),
    modelInView: scaled(along(eye, add(origin, target, -1)), 1 / reach),
  };
}

/** @param {Placed} map */
function corners({ offset, framing, scale }) {
  return spread(8, 8).map((bits) =>
    vector((axis) => offset[axis] + ((bits >> axis) & 1 ? 1 : -1) * scale * framing.half[axis]),
  );
}

/** Makes the typical ellipsoid a few pixels long. @param {Placed | undefined} map */
function chooseMagnification(map) {
  if (!map?.data?.ellipsoids.length) return;
  const all = map.data.ellipsoids;
  const traces = spread(all.length / 9, 2000).map(
    (index) => all[9 * index + 3] + all[9 * index + 6] + all[9 * index + 8],
  );
  input("ellipsoid-zoom").valueAsNumber = Math.log10(0.01 / (map.scale * Math.sqrt(quantiles(traces, 0.5)[0])));
}

/** @type {(run: Run, maps: Placed[], drawable: boolean) => void} */
function describe(run, maps, drawable) {
  /** @type {(Node | string)[][]} */
  const notes = [];
  if (maps.length > 1) {
    const legend = maps.slice(0, 8).flatMap(({ id }) => [swatch(mapColour(id)), ` Map ${id}\u2003`]);
    notes.push([...legend, "side by side, each at its own scale"]);
  }
  const metres = maps.length > 0 && layout.unitOf(maps[0], run);
  const where = maps.length > 1 ? ` in map ${maps[0].id}` : "";
  notes.push([metres ? `Grid: ${length(layout.gridStep(maps[0], metres))}${where}` : "The map has no metric scale"]);
  part("flip").hidden = maps.length > 0 && maps.every((map) => map.data?.level);
  /** @param {(data: import("#data.js").MapData) => number} size */
  const sum = (size) => run.scene.maps.reduce((total, data) => total + size(data), 0);
  const [all, points] = [sum((data) => data.allPoints), sum((data) => data.positions.length / 3)];
  const ellipsoids = sum((data) => data.ellipsoids.length / 9);
  if (points < all) notes.push([`${count(points)} of ${count(all)} points drawn`]);
  if (ellipsoids > 0 && ellipsoids < all) notes.push([`ellipsoids for ${count(ellipsoids)} points`]);
  const line = notes.flatMap((note) => [" · ", ...note]).slice(1);
  part("scene-note").replaceChildren(...(drawable ? line : ["The 3-D view needs WebGL 2, which this browser lacks."]));
}
