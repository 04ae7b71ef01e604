// Points, lines of a given width, and ellipsoids. Everything is translucent, so nothing needs a depth buffer.

const HEAD = `#version 300 es
precision highp float;
`;

// In view coordinates the canvas spans -1 to 1 upwards at the target, and z points at the eye.
const VERTEX = `${HEAD}
uniform mat3 viewFromModel;
uniform vec3 modelInView;
uniform vec2 canvasSize;
uniform float perspective;
uniform float pixels;
out vec4 colour;
const float NEAR = 0.02;
const vec4 HIDDEN = vec4(2.0, 2.0, 2.0, 1.0);
vec3 toView(vec3 point) { return viewFromModel * point + modelInView; }
float depth(vec3 view) { return 1.0 - perspective * view.z; }
vec4 onCanvas(vec2 place) { return vec4(place.x * canvasSize.y / canvasSize.x, place.y, 0.0, 1.0); }
vec2 corner() { return vec2(gl_VertexID & 1, (gl_VertexID >> 1) & 1) * 2.0 - 1.0; }
`;

const FLAT = `${HEAD}
in vec4 colour;
out vec4 fragment;
void main() { fragment = vec4(colour.rgb * colour.a, colour.a); }`;

/** @type {[string, string]} */
export const POINTS = [
  `${VERTEX}
layout(location = 0) in vec3 position;
layout(location = 1) in vec2 shade;
layout(location = 2) in vec3 seen;
uniform vec3 tint;
uniform vec3 up;
uniform vec2 heights;
uniform vec2 sigmas;
uniform float colouring;
uniform float opacity;
vec3 ramp(float value, vec2 range) {
  float share = 2.0 * clamp((value - range.x) / (range.y - range.x), 0.0, 1.0);
  vec3 middle = vec3(0.35, 0.85, 0.6);
  return share < 1.0 ? mix(vec3(0.25, 0.45, 1.0), middle, share) : mix(middle, vec3(1.0, 0.7, 0.2), share - 1.0);
}
void main() {
  vec3 view = toView(position);
  float gray = shade.x / 255.0;
  vec3 paint = colouring == 0.0 ? mix(tint, vec3(0.8), 0.55) * (0.4 + 0.7 * gray)
    : colouring == 1.0 ? 0.15 + 0.85 * seen / 255.0
    : colouring == 2.0 ? ramp(dot(up, position), heights)
    : shade.y == 0.0 ? vec3(0.4) : ramp(shade.y, sigmas);
  colour = vec4(paint, opacity);
  gl_PointSize = pixels * clamp(1.0 / depth(view), 0.7, 2.0);
  gl_Position = depth(view) < NEAR ? HIDDEN : onCanvas(view.xy / depth(view));
}`,
  FLAT,
];

/** @type {[string, string]} */
export const LINES = [
  `${VERTEX}
layout(location = 0) in vec3 start;
layout(location = 1) in vec3 end;
layout(location = 2) in vec4 paint;
vec2 project(vec3 view, vec3 other) {
  if (depth(view) < NEAR) view = mix(view, other, (NEAR - depth(view)) / (depth(other) - depth(view)));
  return view.xy / depth(view);
}
void main() {
  vec3 a = toView(start), b = toView(end);
  vec2 from = project(a, b), to = project(b, a), side = corner();
  vec2 ahead = from == to ? vec2(1.0, 0.0) : normalize(to - from);
  vec2 margin = (0.5 * side.x * ahead + side.y * vec2(-ahead.y, ahead.x)) * pixels / canvasSize.y;
  colour = paint;
  gl_Position = max(depth(a), depth(b)) < NEAR ? HIDDEN : onCanvas((side.x < 0.0 ? from : to) + margin);
}`,
  FLAT,
];

/** An ellipsoid is drawn as its outline, the projected covariance: two triangles each. @type {[string, string]} */
export const ELLIPSOIDS = [
  `${VERTEX}
layout(location = 0) in vec3 position;
layout(location = 1) in vec3 xxXyXz;
layout(location = 2) in vec3 yyYzZz;
uniform float magnification;
out vec2 onDisc;
void main() {
  vec3 view = toView(position);
  vec2 centre = view.xy / depth(view);
  mat3 covariance = mat3(xxXyXz, xxXyXz.y, yyYzZz.xy, xxXyXz.z, yyYzZz.yz);
  mat3x2 jacobian = mat3x2(1.0, 0.0, 0.0, 1.0, perspective * centre) * viewFromModel * (magnification / depth(view));
  mat2 flattened = jacobian * covariance * transpose(jacobian) + mat2(pow(pixels / canvasSize.y, 2.0));
  float a = sqrt(flattened[0][0]), b = flattened[0][1] / a, c = sqrt(max(flattened[1][1] - b * b, 0.0));
  float size = length(vec3(a, b, c));
  onDisc = corner();
  // Large ones fade, or a few distant points would hide the map.
  colour = vec4(1.0, 0.72, 0.3, 0.55 / (1.0 + 25.0 * size));
  gl_Position = depth(view) < NEAR || !(size < 1.0) ? HIDDEN : onCanvas(centre + mat2(a, b, 0.0, c) * onDisc);
}`,
  `${HEAD}
in vec4 colour;
in vec2 onDisc;
out vec4 fragment;
void main() {
  float squared = dot(onDisc, onDisc);
  fragment = squared > 1.0 ? vec4(0.0) : vec4(colour.rgb, 1.0) * colour.a * (0.35 + 0.65 * squared);
}`,
];
