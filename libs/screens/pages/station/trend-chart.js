// Draws one parameter's trend: the slow line, the fast band, the limits, and its alarms and held violations.

import { shape } from "../common/dom.js";
import { MARKS, day, hour } from "../common/words.js";

export const LEFT = 44;
export const RIGHT = 14;
const HEIGHT = 104;
const TOP = 20;
const BOTTOM = HEIGHT - 6;
const TICKS_MS = [1, 2, 5, 10, 30, 60, 120, 180, 360, 720, 1440, 2880].map(
  (minutes) => minutes * 60000,
);

/** @typedef {{ from: number, to: number, step: number, width: number }} Span times in milliseconds */
/** @typedef {Hub["TrendCell"] & { at: number }} Cell */

/** @param {Span} span @param {number} time */
export const xOf = ({ from, to, width }, time) =>
  Math.round(10 * (LEFT + Math.max(0, (time - from) / (to - from)) * (width - LEFT - RIGHT))) / 10;

/** @param {Span} span on round local times */
function ticksOf({ from, to, width }) {
  const every = TICKS_MS.find((length) => ((to - from) / length) * 85 < width) ?? 7 * 86400000;
  const lead = -new Date(to).getTimezoneOffset() * 60000;
  const first = Math.ceil((from + lead) / every) * every - lead;
  const times = Array.from(
    { length: Math.floor((to - first) / every) + 1 },
    (_, index) => first + index * every,
  );
  return times.map((time) => ({ time, label: hour(time) === "00:00" ? day(time) : hour(time) }));
}

/** @param {Span} span */
export function timeAxis(span) {
  const inside = ticksOf(span).filter(({ time }) => xOf(span, time) < span.width - 22);
  const labels = inside.map(({ time, label }) =>
    shape("text", { x: xOf(span, time), y: 14, class: "middle" }, label),
  );
  return shape("svg", { width: span.width, height: 20, "aria-hidden": "true" }, ...labels);
}

/**
 * A stretch without a value is a gap, never a line from one side to the other.
 * @param {Cell[]} cells
 * @param {number} step
 */
function runsOf(cells, step) {
  /** @type {Cell[][]} */
  const runs = [];
  cells.forEach((cell, index) => {
    if (index === 0 || cell.at - cells[index - 1].at > Math.max(1.5 * step, 3000)) runs.push([]);
    runs[runs.length - 1].push(cell);
  });
  return runs;
}

/**
 * @param {Span} span
 * @param {Hub["AlarmMark"][]} marks
 */
function markShapes(span, marks) {
  const begun = marks.filter(({ event }) => event !== "cleared").reverse();
  // The more urgent are drawn last, so that they lie on top where marks crowd.
  const rank = (/** @type {Hub["AlarmMark"]} */ mark) =>
    mark.event === "held" ? 0 : MARKS[mark.priority].length;
  return begun
    .sort((a, b) => rank(a) - rank(b))
    .map(({ at, event, priority, reason }) => {
      const [x, title] = [xOf(span, Date.parse(at)), shape("title", {}, `${hour(at)} ${reason}`)];
      if (event === "held") return shape("circle", { cx: x, cy: 9, r: 4, class: "held" }, title);
      const flag = [
        shape("line", { x1: x, x2: x, y1: 2, y2: BOTTOM }),
        shape("rect", { x: x - 12, y: 1, width: 24, height: 15, rx: 2 }),
      ];
      return shape(
        "g",
        { "data-priority": priority, class: "flag" },
        ...flag,
        shape("text", { x, y: 15, class: "middle" }, MARKS[priority]),
        title,
      );
    });
}

/**
 * @param {Span} span
 * @param {Cell[]} cells
 * @param {Hub["AlarmMark"][]} marks
 * @param {{ label: string, decimals: number }} about
 */
export function trendChart(span, cells, marks, { label, decimals }) {
  const seen = cells.flatMap((cell) => [cell.min, cell.max, cell.fast_min, cell.fast_max]);
  const values = [
    ...seen,
    ...cells.flatMap((cell) => [cell.low, cell.high]).filter((limit) => limit !== null),
  ];
  const [least, most] = [Math.min(...values), Math.max(...values)];
  const margin = Math.max(0.1 * (most - least), 10 ** -decimals);
  /** @param {number} value */
  const y = (value) =>
    Math.round(
      10 * (BOTTOM - ((value - least + margin) / (most - least + 2 * margin)) * (BOTTOM - TOP)),
    ) / 10;
  /** @param {Cell[]} run @param {(cell: Cell) => number} read */
  const points = (run, read) =>
    run.flatMap((cell, index) =>
      (index === run.length - 1 ? [cell.at, cell.at + span.step] : [cell.at]).map(
        (time) => `${xOf(span, Math.min(time, span.to))},${y(read(cell))}`,
      ),
    );
  const runs = runsOf(cells, span.step);
  const band = runs.map(
    (run) =>
      `M${[...points(run, (cell) => Math.max(cell.fast_max, cell.max)), ...points(run, (cell) => Math.min(cell.fast_min, cell.min)).reverse()].join("L")}Z`,
  );
  const limits = /** @type {const} */ (["low", "high"]).flatMap((side) =>
    runsOf(
      cells.filter((cell) => cell[side] !== null),
      Infinity,
    ).map((run) => {
      const changes = run.filter(
        (cell, index) => index === 0 || cell[side] !== run[index - 1][side],
      );
      return `M${xOf(span, run[0].at)},${y(run[0][side] ?? 0)}${changes.map((cell) => `H${xOf(span, cell.at)}V${y(cell[side] ?? 0)}`).join("")}H${xOf(span, run[run.length - 1].at + span.step)}`;
    }),
  );
  const last = cells.at(-1);
  // The limits get their labels first; the extremes get theirs where there is room.
  const levels = [last?.low, last?.high, Math.min(...seen), Math.max(...seen)]
    .filter((level) => level != null)
    .filter(Number.isFinite);
  const labelled = levels.filter((level, index) =>
    levels.slice(0, index).every((other) => Math.abs(y(other) - y(level)) > 12),
  );
  const range = seen.length ? `from ${Math.min(...seen)} to ${Math.max(...seen)}` : "no values";
  return shape(
    "svg",
    {
      width: span.width,
      height: cells.length ? HEIGHT : TOP,
      role: "img",
      "aria-label": `${label}: ${range}`,
    },
    ...ticksOf(span).map(({ time }) =>
      shape("line", { x1: xOf(span, time), x2: xOf(span, time), y1: 0, y2: HEIGHT, class: "grid" }),
    ),
    ...labelled.map((level) =>
      shape(
        "text",
        { x: LEFT - 6, y: y(level) + 4, class: "end" },
        level.toFixed(Number.isInteger(level) ? 0 : 1),
      ),
    ),
    shape("path", { d: band.join(""), class: "fast" }),
    shape("path", { d: limits.join(""), class: "limit" }),
    shape("path", {
      d: runs.map((run) => `M${points(run, (cell) => cell.mean).join("L")}`).join(""),
      class: "slow",
    }),
    ...markShapes(span, marks),
  );
}
