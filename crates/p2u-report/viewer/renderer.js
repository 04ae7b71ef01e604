// WebGL, and nothing about what is drawn.

import { ELLIPSOIDS, LINES, POINTS } from "#shaders.js";

/** @typedef {"points" | "lines" | "ellipsoids"} Kind */
/** @typedef {Record<string, number | number[]>} Uniforms */
/** @typedef {{ kind: Kind, count: number, vertices: WebGLVertexArrayObject, buffers: WebGLBuffer[] }} Batch */

/** For each array of a kind, the sizes of its interleaved attributes. */
const ATTRIBUTES = { points: [[3], [2]], lines: [[3, 3, 4]], ellipsoids: [[3, 3, 3]] };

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
      const buffer = gl.createBuffer();
      gl.bindBuffer(gl.ARRAY_BUFFER, buffer);
      gl.bufferData(gl.ARRAY_BUFFER, array, gl.STATIC_DRAW);
      const sizes = ATTRIBUTES[kind][index];
      const [stride, width] = [sizes.reduce((sum, size) => sum + size), array.BYTES_PER_ELEMENT];
      let offset = 0;
      for (const size of sizes) {
        gl.enableVertexAttribArray(location);
        const type = array instanceof Uint8Array ? gl.UNSIGNED_BYTE : gl.FLOAT;
        gl.vertexAttribPointer(location, size, type, false, stride * width, offset * width);
        gl.vertexAttribDivisor(location++, kind === "points" ? 0 : 1);
        offset += size;
      }
      count = array.length / stride;
      return buffer;
    });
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
    else gl.drawArraysInstanced(gl.TRIANGLE_STRIP, 0, 4, count);
  }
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
