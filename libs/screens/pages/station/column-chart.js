// Draws a report's figures as columns, one for each step of its period.

import { svgElement } from "../common/dom.js";
import { day, hour } from "../common/words.js";

/** @typedef {{ name: string, read: (figures: Hub["Figures"]) => number | null }} Series */

/**
 * @typedef {object} Scale
 * @property {number} start the time of the first step, in milliseconds
 * @property {number} stepMs
 * @property {number} stepCount
 * @property {number} stepWidth
 * @property {number} most the value at the top
 * @property {(time: string | number) => string} timeLabel
 */

const WIDTH = 720;
const HEIGHT = 170;
const LEFT = 42;
const RIGHT = 20;
const TOP = 10;
const BOTTOM = HEIGHT - 22;
const MOST_TIME_LABELS = 8;

/**
 * @param {Hub["Report"]} report
 * @param {string} title
 * @param {Series[]} series later ones are drawn over earlier ones
 * @returns {SVGElement}
 */
export function columnChart(report, title, series) {
  const scale = scaleOf(report, series);
  const columns = series.flatMap((one, index) => {
    const className = index < series.length - 1 ? "column behind" : "column";
    return columnsOf(scale, report.steps, one, className);
  });

  const attributes = {
    viewBox: `0 0 ${WIDTH} ${HEIGHT}`,
    role: "img",
    "aria-label": `${title}. The CSV file has the numbers.`,
    class: "columns",
  };
  return svgElement("svg", attributes, ...valueAxis(scale), ...columns, ...timeAxis(scale));
}

/**
 * @param {Hub["Report"]} report
 * @param {Series[]} series
 * @returns {Scale}
 */
function scaleOf({ from, to, step_s, steps }, series) {
  const stepMs = 1000 * step_s;
  const start = Math.min(Date.parse(from), ...steps.map(({ name }) => Date.parse(name)));
  const stepCount = Math.ceil((Date.parse(to) - start) / stepMs);
  const values = steps.flatMap((step) => series.map(({ read }) => read(step) ?? 0));

  return {
    start,
    stepMs,
    stepCount,
    stepWidth: (WIDTH - LEFT - RIGHT) / stepCount,
    // The top is even, so that the line halfway up has a whole number too.
    most: Math.ceil(Math.max(1, ...values) / 2) * 2,
    timeLabel: step_s > 3600 ? day : hour,
  };
}

/**
 * @param {Scale} scale
 * @param {number} value
 * @returns {number}
 */
function yOf(scale, value) {
  return BOTTOM - ((BOTTOM - TOP) * value) / scale.most;
}

/**
 * @param {Scale} scale
 * @param {Hub["Report"]["steps"]} steps each is named by its time
 * @param {Series} series
 * @param {string} className
 * @returns {SVGElement[]}
 */
function columnsOf(scale, steps, series, className) {
  const columns = [];
  for (const step of steps) {
    const value = series.read(step);
    if (value === null) {
      continue;
    }

    const index = (Date.parse(step.name) - scale.start) / scale.stepMs;
    const box = {
      x: LEFT + scale.stepWidth * (index + 0.15),
      y: yOf(scale, value),
      width: 0.7 * scale.stepWidth,
      height: Math.max(1, yOf(scale, 0) - yOf(scale, value)),
      class: className,
    };
    const tooltip = `${scale.timeLabel(step.name)}: ${series.name} ${value}`;
    columns.push(svgElement("rect", box, svgElement("title", {}, tooltip)));
  }
  return columns;
}

/**
 * @param {Scale} scale
 * @returns {SVGElement[]}
 */
function valueAxis(scale) {
  const shapes = [];
  for (const level of [0, scale.most / 2, scale.most]) {
    const y = yOf(scale, level);
    shapes.push(svgElement("line", { x1: LEFT, x2: WIDTH, y1: y, y2: y, class: "grid" }));
    shapes.push(svgElement("text", { x: LEFT - 6, y: y + 4, class: "end" }, String(level)));
  }
  return shapes;
}

/**
 * @param {Scale} scale
 * @returns {SVGElement[]}
 */
function timeAxis({ start, stepMs, stepCount, stepWidth, timeLabel }) {
  const stepsPerLabel = Math.ceil(stepCount / MOST_TIME_LABELS);
  const labels = [];
  for (let index = 0; index < stepCount; index += stepsPerLabel) {
    const place = { x: LEFT + stepWidth * (index + 0.5), y: HEIGHT - 5, class: "middle" };
    labels.push(svgElement("text", place, timeLabel(start + index * stepMs)));
  }
  return labels;
}
