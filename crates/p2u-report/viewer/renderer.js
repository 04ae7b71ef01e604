// WebGL, and nothing about what is drawn.

import { ELLIPSOIDS, LINES, POINTS } from "#shaders.js";

/** @typedef {"points" | "lines" | "ellipsoids"} Kind */
/** @typedef {Record<string, number | number[]>} Uniforms */
/** @typedef {{ kind: Kind, count: number, vertices: WebGLVertexArrayObject, buffers: WebGLBuffer[] }} Batch */

/** For each array of a kind, the sizes of its interleaved attributes. */
const ATTRIBUTES = { points: [[3], [2], [3]], lines: [[3, 3, 4]], ellipsoids: [[3, 3, 3]] };
/** A line or an ellipsoid is a quad: two triangles on four corners. */
const QUAD = [0, 1, 2, 2, 1, 3];

export class Renderer {
  /** @param {WebGL2RenderingContext} gl */
  constructor(gl) {
    this.gl = gl;
    this.programs = { points: link(gl, POINTS), lines: link(gl, LINES), ellipsoids: link(gl, ELLIPSOIDS) };
    gl.enable(gl.BLEND);
    gl.blendFunc(gl.ONE, gl.ONE_MINUS_SRC_ALPHA);
  }

  /**
   * @param {Kind} kind
   * @param {(Float32Array | Uint8Array)[]} arrays
   * @returns {Batch}
   */
  upload(kind, ...arrays) {
    const { gl } = this;
    const vertices = gl.createVertexArray();
    gl.bindVertexArray(vertices);
    let [location, count] = [0, 0];
    const buffers = arrays.map((array, index) => {
      const sizes = ATTRIBUTES[kind][index];
      const [stride, width] = [sizes.reduce((sum, size) => sum + size), array.BYTES_PER_ELEMENT];
      const buffer = fill(gl, gl.ARRAY_BUFFER, kind === "points" ? array : atEachCorner(array, stride));
      let offset = 0;
      for (const size of sizes) {
        gl.enableVertexAttribArray(location);
        const type = array instanceof Uint8Array ? gl.UNSIGNED_BYTE : gl.FLOAT;
        gl.vertexAttribPointer(location++, size, type, false, stride * width, offset * width);
        offset += size;
      }
      count = array.length / stride;
      return buffer;
    });
    if (kind !== "points") {
      const corners = new Uint32Array(6 * count).map((_, at) => 4 * Math.floor(at / 6) + QUAD[at % 6]);
      buffers.push(fill(gl, gl.ELEMENT_ARRAY_BUFFER, corners));
    }
    return { kind, count, vertices, buffers };
  }

  /** @param {Batch} batch */
  release({ vertices, buffers }) {
    this.gl.deleteVertexArray(vertices);
    for (const buffer of buffers) this.gl.deleteBuffer(buffer);
  }

  clear() {
    this.gl.viewport(0, 0, this.gl.drawingBufferWidth, this.gl.drawingBufferHeight);
    this.gl.clear(this.gl.COLOR_BUFFER_BIT);
  }

  /**
   * @param {Batch} batch
   * @param {Uniforms} uniforms
   */
  draw({ kind, count, vertices }, uniforms) {
    if (count === 0) return;
    const { gl } = this;
    const program = this.programs[kind];
    gl.useProgram(program);
    for (const [name, value] of Object.entries(uniforms)) {
      const location = gl.getUniformLocation(program, name);
      if (typeof value === "number") gl.uniform1f(location, value);
      else if (value.length === 2) gl.uniform2fv(location, value);
      else if (value.length === 3) gl.uniform3fv(location, value);
      else gl.uniformMatrix3fv(location, false, value);
    }
    gl.bindVertexArray(vertices);
    if (kind === "points") gl.drawArrays(gl.POINTS, 0, count);
    else gl.drawElements(gl.TRIANGLES, 6 * count, gl.UNSIGNED_INT, 0);
  }
}

/** Instancing would save this copy, but without a graphics card each instance costs as much as a call to draw.
 * @type {(records: Float32Array | Uint8Array, stride: number) => Float32Array} */
function atEachCorner(records, stride) {
  const copies = new Float32Array(4 * records.length);
  for (let start = 0; start < records.length; start += stride) {
    for (let at = 0; at < 4 * stride; at++) copies[4 * start + at] = records[start + (at % stride)];
  }
  return copies;
}

/** @type {(gl: WebGL2RenderingContext, target: number, contents: ArrayBufferView) => WebGLBuffer} */
function fill(gl, target, contents) {
  const buffer = gl.createBuffer();
  gl.bindBuffer(target, buffer);
  gl.bufferData(target, contents, gl.STATIC_DRAW);
  return buffer;
}

/** @type {(gl: WebGL2RenderingContext, sources: [string, string]) => WebGLProgram} */
function link(gl, sources) {
  const program = gl.createProgram();
  const logs = [gl.VERTEX_SHADER, gl.FRAGMENT_SHADER].map((type, index) => {
    const shader = gl.createShader(type);
    if (!shader) return "";
    gl.shaderSource(shader, sources[index]);
    gl.compileShader(shader);
    gl.attachShader(program, shader);
    return gl.getShaderInfoLog(shader);
  });
  gl.linkProgram(program);
  if (!gl.getProgramParameter(program, gl.LINK_STATUS)) console.error(gl.getProgramInfoLog(program), ...logs);
  return program;
}
