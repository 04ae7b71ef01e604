// Elements, colours and the wording of numbers. A run's text enters the page only as text nodes.

/** @import { Vector } from "#vector.js" */

/** @type {<T extends HTMLElement>(id: string, kind: new () => T) => T} */
export function find(id, kind) {
  const found = document.getElementById(id);
  if (!(found instanceof kind)) throw new Error(`the page lacks #${id}`);
  return found;
}

/** @param {string} id */
export const part = (id) => find(id, HTMLElement);
/** @param {string} id */
export const input = (id) => find(id, HTMLInputElement);

/**
 * @type {<K extends keyof HTMLElementTagNameMap>(tag: K, className: string, ...children: (Node | string)[])
 *   => HTMLElementTagNameMap[K]}
 */
export function element(tag, className, ...children) {
  const made = document.createElement(tag);
  made.className = className;
  made.append(...children);
  return made;
}

/** @param {string} colour */
export function swatch(colour) {
  const made = element("i", "swatch");
  made.style.background = colour;
  return made;
}

/** A slider holds the logarithm of a magnification. @param {string} id */
export const magnification = (id) => Number((10 ** input(id).valueAsNumber).toPrecision(2));

const MAP_COLOURS = ["#56b4f5", "#f5a356", "#7ddc7a", "#c493ff", "#f0de62", "#4fdccf", "#ff8f8f", "#a3b1ff"];
export const STATUS_COLOURS = ["#43c78a", "#3d8fd1", "#b48cf2", "#f2b84b", "#f4695f"];
export const LOOP_COLOUR = "#ff5fa2";
export const TRUTH_COLOUR = "#f0f3f7";

/** @param {number} id */
export const mapColour = (id) => MAP_COLOURS[id % MAP_COLOURS.length];

/** Red, green and blue from 0 to 1. @type {(colour: string) => Vector} */
export function channels(colour) {
  const packed = Number.parseInt(colour.slice(1), 16);
  return [(packed >> 16) / 255, ((packed >> 8) & 255) / 255, (packed & 255) / 255];
}

/** @param {number} value */
export const count = (value) => value.toLocaleString("en-US");
/** @type {(value: number, noun: string) => string} */
export const counted = (value, noun) => `${count(value)} ${noun}${value === 1 ? "" : "s"}`;
/** @type {(value: number, unit: string) => string} */
export const measure = (value, unit) =>
  Number.isFinite(value)
    ? `${value.toLocaleString("en-US", { maximumSignificantDigits: 3 })}\u00a0${unit}`.trim()
    : "–";

/** The unit that suits a length, and how many of it make a metre. @type {(metres: number) => [string, number]} */
export const lengthUnit = (metres) => (metres < 0.01 ? ["mm", 1000] : metres < 1 ? ["cm", 100] : ["m", 1]);

/** @param {number} metres */
export function length(metres) {
  const [unit, factor] = lengthUnit(metres);
  return measure(metres * factor, unit);
}
