// Draws one parameter's trend: the slow line, the fast band, the limits, and its alarms and held
// violations.

import { svgElement } from "../common/dom.js";
import { PRIORITY_MARKS, day, hour } from "../common/words.js";

/**
 * The time that a chart covers, in milliseconds, and its width in pixels.
 * @typedef {{ from: number, to: number, step: number, width: number }} TimeScale
 */
/** @typedef {{ least: number, most: number, margin: number }} ValueScale */
/** @typedef {{ time: TimeScale, value: ValueScale }} Scales */
/** @typedef {Hub["TrendCell"] & { at: number }} Cell */
/** @typedef {Hub["AlarmMark"]} Mark */

const LEFT = 44;
const RIGHT = 14;
const HEIGHT = 104;
const TOP = 20;
const BOTTOM = HEIGHT - 6;
const TICK_MINUTES = [1, 2, 5, 10, 30, 60, 120, 180, 360, 720, 1440, 2880];
const WEEK_MS = 7 * 86400000;
const LEAST_TICK_SPACING = 85;
const LEAST_LABEL_SPACING = 12;
/** Cells that are no further apart than this are always joined. */
const LEAST_GAP_MS = 3000;

/**
 * @param {TimeScale} time
 * @param {Cell[]} cells
 * @param {Mark[]} marks
 * @param {{ label: string, decimals: number }} parameter
 * @returns {SVGElement}
 */
export function trendChart(time, cells, marks, { label, decimals }) {
  const seen = cells.flatMap((cell) => [cell.min, cell.max, cell.fast_min, cell.fast_max]);
  const limits = cells.flatMap((cell) => [cell.low, cell.high]).filter((limit) => limit !== null);
  const scales = { time, value: valueScaleOf([...seen, ...limits], decimals) };
  const runs = splitAtGaps(cells, time.step);

  const band = runs.map((run) => bandPath(scales, run)).join("");
  const limitLines = limitPath(scales, cells, "low") + limitPath(scales, cells, "high");
  const line = runs.map((run) => meanPath(scales, run)).join("");

  const range = seen.length ? `from ${Math.min(...seen)} to ${Math.max(...seen)}` : "no values";
  const attributes = {
    width: time.width,
    height: cells.length ? HEIGHT : TOP,
    role: "img",
    "aria-label": `${label}: ${range}`,
  };
  return svgElement(
    "svg",
    attributes,
    ...gridLines(time),
    ...valueLabels(scales.value, cells.at(-1), seen),
    svgElement("path", { d: band, class: "fast" }),
    svgElement("path", { d: limitLines, class: "limit" }),
    svgElement("path", { d: line, class: "slow" }),
    ...markShapes(time, marks),
  );
}

/**
 * @param {TimeScale} scale
 * @returns {SVGElement}
 */
export function timeAxis(scale) {
  const inside = ticksOf(scale).filter((time) => xOf(scale, time) < scale.width - 22);
  const labels = inside.map((time) =>
    svgElement("text", { x: xOf(scale, time), y: 14, class: "middle" }, tickLabel(time)),
  );
  return svgElement("svg", { width: scale.width, height: 20, "aria-hidden": "true" }, ...labels);
}

/**
 * @param {TimeScale} scale
 * @param {number} time
 * @returns {number}
 */
export function xOf({ from, to, width }, time) {
  const share = Math.max(0, (time - from) / (to - from));
  return roundToTenth(LEFT + share * (width - LEFT - RIGHT));
}

/**
 * @param {TimeScale} scale
 * @param {number} x
 * @returns {number} 0 at the start of the scale's time, and 1 at its end
 */
export function shareAt({ width }, x) {
  return (x - LEFT) / (width - LEFT - RIGHT);
}

/**
 * @param {number[]} values
 * @param {number} decimals
 * @returns {ValueScale}
 */
function valueScaleOf(values, decimals) {
  const least = Math.min(...values);
  const most = Math.max(...values);
  return { least, most, margin: Math.max(0.1 * (most - least), 10 ** -decimals) };
}

/**
 * @param {ValueScale} scale
 * @param {number} value
 * @returns {number}
 */
function yOf({ least, most, margin }, value) {
  const share = (value - least + margin) / (most - least + 2 * margin);
  return roundToTenth(BOTTOM - share * (BOTTOM - TOP));
}

/**
 * @param {number} pixels
 * @returns {number}
 */
function roundToTenth(pixels) {
  return Math.round(10 * pixels) / 10;
}

/**
 * @param {TimeScale} scale
 * @returns {number[]} round local times, far enough apart for their labels
 */
function ticksOf({ from, to, width }) {
  const intervals = TICK_MINUTES.map((minutes) => minutes * 60000);
  const interval =
    intervals.find((ms) => ((to - from) / ms) * LEAST_TICK_SPACING < width) ?? WEEK_MS;
  const utcOffset = -new Date(to).getTimezoneOffset() * 60000;
  const first = Math.ceil((from + utcOffset) / interval) * interval - utcOffset;

  const ticks = [];
  for (let time = first; time <= to; time += interval) {
    ticks.push(time);
  }
  return ticks;
}

/**
 * @param {number} time
 * @returns {string}
 */
function tickLabel(time) {
  return hour(time) === "00:00" ? day(time) : hour(time);
}

/**
 * @param {TimeScale} scale
 * @returns {SVGElement[]}
 */
function gridLines(scale) {
  return ticksOf(scale).map((time) => {
    const x = xOf(scale, time);
    return svgElement("line", { x1: x, x2: x, y1: 0, y2: HEIGHT, class: "grid" });
  });
}

/**
 * The limits get their labels first. The extremes get theirs where there is room.
 * @param {ValueScale} scale
 * @param {Cell | undefined} newest
 * @param {number[]} seen
 * @returns {SVGElement[]}
 */
function valueLabels(scale, newest, seen) {
  const levels = [newest?.low, newest?.high, Math.min(...seen), Math.max(...seen)]
    .filter((level) => level != null)
    .filter(Number.isFinite);

  const labels = [];
  for (const [index, level] of levels.entries()) {
    const y = yOf(scale, level);
    const earlier = levels.slice(0, index);
    if (earlier.every((other) => Math.abs(yOf(scale, other) - y) > LEAST_LABEL_SPACING)) {
      const text = level.toFixed(Number.isInteger(level) ? 0 : 1);
      labels.push(svgElement("text", { x: LEFT - 6, y: y + 4, class: "end" }, text));
    }
  }
  return labels;
}

/**
 * A time without a value is drawn as a gap, never as a line from one side to the other.
 * @param {Cell[]} cells
 * @param {number} step
 * @returns {Cell[][]} runs of cells that follow on from one another
 */
function splitAtGaps(cells, step) {
  const longestJoin = Math.max(1.5 * step, LEAST_GAP_MS);
  /** @type {Cell[][]} */
  const runs = [];
  for (const [index, cell] of cells.entries()) {
    if (index === 0 || cell.at - cells[index - 1].at > longestJoin) {
      runs.push([]);
    }
    runs[runs.length - 1].push(cell);
  }
  return runs;
}

/**
 * @param {Scales} scales
 * @param {Cell[]} run
 * @param {(cell: Cell) => number} read
 * @returns {string[]} a point for the start of each cell, and one for the end of the last
 */
function pointsOf(scales, run, read) {
  const points = run.map((cell) => pointAt(scales, cell.at, read(cell)));
  const last = run[run.length - 1];
  points.push(pointAt(scales, last.at + scales.time.step, read(last)));
  return points;
}

/**
 * @param {Scales} scales
 * @param {number} time
 * @param {number} value
 * @returns {string}
 */
function pointAt(scales, time, value) {
  const x = xOf(scales.time, Math.min(time, scales.time.to));
  return `${x},${yOf(scales.value, value)}`;
}

/**
 * @param {Scales} scales
 * @param {Cell[]} run
 * @returns {string}
 */
function meanPath(scales, run) {
  const points = pointsOf(scales, run, (cell) => cell.mean);
  return `M${points.join("L")}`;
}

/**
 * @param {Scales} scales
 * @param {Cell[]} run
 * @returns {string} an outline that goes out along the highest values and back along the lowest
 */
function bandPath(scales, run) {
  const upper = pointsOf(scales, run, (cell) => Math.max(cell.fast_max, cell.max));
  const lower = pointsOf(scales, run, (cell) => Math.min(cell.fast_min, cell.min));
  const outline = [...upper, ...lower.reverse()];
  return `M${outline.join("L")}Z`;
}

/**
 * @param {Scales} scales
 * @param {Cell[]} cells
 * @param {"low" | "high"} side
 * @returns {string} one line across any gaps, with a step wherever the limit was changed
 */
function limitPath({ time, value }, cells, side) {
  const limited = cells.filter((cell) => cell[side] !== null);
  if (!limited.length) {
    return "";
  }

  const first = limited[0];
  let path = `M${xOf(time, first.at)},${yOf(value, first[side] ?? 0)}`;
  for (const [index, cell] of limited.entries()) {
    if (index === 0 || cell[side] !== limited[index - 1][side]) {
      path += `H${xOf(time, cell.at)}V${yOf(value, cell[side] ?? 0)}`;
    }
  }

  const last = limited[limited.length - 1];
  return `${path}H${xOf(time, last.at + time.step)}`;
}

/**
 * @param {TimeScale} scale
 * @param {Mark[]} marks
 * @returns {SVGElement[]}
 */
function markShapes(scale, marks) {
  const onsets = marks.filter(({ event }) => event !== "cleared").reverse();
  // The more urgent are drawn last, so that they lie on top where marks crowd.
  onsets.sort((a, b) => urgencyOf(a) - urgencyOf(b));
  return onsets.map((mark) => markShape(scale, mark));
}

/**
 * @param {Mark} mark
 * @returns {number} from 0 for a held violation to 3 for a high alarm
 */
function urgencyOf({ event, priority }) {
  return event === "held" ? 0 : PRIORITY_MARKS[priority].length;
}

/**
 * @param {TimeScale} scale
 * @param {Mark} mark
 * @returns {SVGElement} a ring for a held violation, and a flag for an alarm
 */
function markShape(scale, { at, event, priority, reason }) {
  const x = xOf(scale, Date.parse(at));
  const tooltip = svgElement("title", {}, `${hour(at)} ${reason}`);
  if (event === "held") {
    return svgElement("circle", { cx: x, cy: 9, r: 4, class: "held" }, tooltip);
  }

  return svgElement(
    "g",
    { "data-priority": priority, class: "flag" },
    svgElement("line", { x1: x, x2: x, y1: 2, y2: BOTTOM }),
    svgElement("rect", { x: x - 12, y: 1, width: 24, height: 15, rx: 2 }),
    svgElement("text", { x, y: 15, class: "middle" }, PRIORITY_MARKS[priority]),
    tooltip,
  );
}
