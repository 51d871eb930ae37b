// A patient's trends, from 10 minutes to 7 days, with the alarms and held violations in that time.

import { NewestRequest, call, download } from "../common/api.js";
import {
  button,
  choices,
  element,
  input,
  setAttributes,
  setPriority,
  setText,
  table,
} from "../common/dom.js";
import { notifyIfFails } from "../common/notice.js";
import { SHORT_NAMES, causeOf, inWords, priorityLabel, timestamp } from "../common/words.js";
import { shareAt, timeAxis, trendChart, xOf } from "./trend-chart.js";

/** @import { Child, Choice } from "../common/dom.js" */
/** @import { Cell, Mark, TimeScale } from "./trend-chart.js" */
/** @typedef {{ minutes: number, stepSeconds: number }} Period */
/** @typedef {{ parameter: string, label: string, unit: string, decimals: number }} Parameter */

/** @type {Choice<Period>[]} */
const PERIODS = [
  { label: "10 min", value: { minutes: 10, stepSeconds: 1 } },
  { label: "1 h", value: { minutes: 60, stepSeconds: 5 } },
  { label: "4 h", value: { minutes: 240, stepSeconds: 60 } },
  { label: "12 h", value: { minutes: 720, stepSeconds: 60 } },
  { label: "24 h", value: { minutes: 1440, stepSeconds: 120 } },
  { label: "3 days", value: { minutes: 3 * 1440, stepSeconds: 300 } },
  { label: "7 days", value: { minutes: 7 * 1440, stepSeconds: 600 } },
];
const USUAL_PARAMETERS = [...Object.keys(SHORT_NAMES), "oxygen_flow", "consciousness"];
const MOST_LISTED = 100;
const SLIDER_STEPS = 200;
/** However short the step, the cursor finds a cell for this long after its start. */
const LEAST_CELL_MS = 2000;

export class Trends {
  #stay;
  #period = PERIODS[0].value;
  #refreshAt = 0;
  #request = new NewestRequest();
  #problem = element("p", "warning");
  #charts = element("div");
  #cursor = element("div", "cursor");
  #cursorTime = element("span", "dim");
  /** Moves the cursor with the keyboard or a finger. */
  #slider = input({
    type: "range",
    min: 0,
    max: SLIDER_STEPS,
    value: SLIDER_STEPS,
    "aria-label": "Time to read the values at",
  });
  #events = element("div");
  #query = { from: "", to: "" };
  #exportButton = button("Export for replay", () => this.#export());
  /** @type {Lane[]} */
  #lanes = [];
  /** @type {TimeScale} */
  #scale = { from: 0, to: 1, step: 1, width: 0 };
  /** @type {number | undefined} from 0 at the start of the period to 1 at its end */
  #cursorShare;

  /** @param {string} stay */
  constructor(stay) {
    this.#stay = stay;

    const plot = element("div", "plot", this.#charts, this.#cursor);
    plot.onpointermove = (event) => {
      const x = event.clientX - plot.getBoundingClientRect().left;
      this.#moveCursor(shareAt(this.#scale, x));
    };
    plot.onpointerleave = () => this.#moveCursor(undefined);
    this.#slider.onblur = () => this.#moveCursor(undefined);
    this.#slider.oninput = () => this.#moveCursor(Number(this.#slider.value) / SLIDER_STEPS);

    const periods = choices("Period", PERIODS, this.#period, (period) => this.#choose(period));
    this.root = element(
      "div",
      "trends",
      element("div", "bar", periods, legend(), this.#cursorTime, this.#exportButton),
      this.#problem,
      plot,
      this.#slider,
      element("h3", "", "Alarms and held violations"),
      this.#events,
    );
  }

  /**
   * @param {Bed} bed
   * @param {string} now
   */
  refresh(bed, now) {
    const width = this.root.clientWidth;
    if (performance.now() < this.#refreshAt && width === this.#scale.width) {
      return;
    }

    const { minutes, stepSeconds } = this.#period;
    const refreshSeconds = Math.min(60, Math.max(5, 2 * stepSeconds));
    this.#refreshAt = performance.now() + 1000 * refreshSeconds;
    this.#scale = { ...this.#scale, width };

    const to = Date.parse(now);
    const scale = { from: to - minutes * 60000, to, step: 1000 * stepSeconds, width };
    const query = { from: new Date(scale.from).toISOString(), to: now };
    this.#query = query;

    this.#request.track(
      Promise.all([
        call("GET", ["stays", this.#stay, "trends"], { query: { ...query, step: stepSeconds } }),
        call("GET", ["stays", this.#stay, "alarms"], { query }),
      ]),
      ([rows, marks]) => this.#show(scale, bed, rows, marks),
      (error) => this.#showFailure(error),
    );
  }

  /** @param {Period} period */
  #choose(period) {
    this.#period = period;
    this.#refreshAt = 0;
  }

  #export() {
    notifyIfFails("Not exported", download(["stays", this.#stay, "export.csv"], this.#query));
  }

  /**
   * @param {TimeScale} scale
   * @param {Bed} bed
   * @param {Hub["TrendRow"][]} rows
   * @param {Mark[]} marks
   */
  #show(scale, bed, rows, marks) {
    this.#scale = scale;
    this.#exportButton.hidden = !rows.length;
    setText(this.#problem, "");

    const charted = chartedParameters(bed, rows);
    this.#lanes = charted.map((name) => new Lane(scale, describe(bed, name), rows, marks));
    const lanes = this.#lanes.map((lane) => lane.root);
    const otherMarks = marks.filter((mark) => !charted.includes(mark.parameter ?? ""));
    if (otherMarks.length) {
      lanes.unshift(otherAlarmsLane(scale, otherMarks));
    }

    if (lanes.length) {
      this.#charts.replaceChildren(element("div", "axis", timeAxis(scale)), ...lanes);
    } else {
      this.#charts.replaceChildren(element("p", "dim", "Nothing was measured in this period."));
    }
    this.#events.replaceChildren(...eventList(marks));
    this.#moveCursor(this.#cursorShare);
  }

  /** @param {unknown} error */
  #showFailure(error) {
    this.#charts.replaceChildren();
    this.#events.replaceChildren();
    setText(this.#problem, `The trends cannot be shown. ${causeOf(error)}`);
  }

  /** @param {number | undefined} share of the period; anything outside it hides the cursor */
  #moveCursor(share) {
    const { from, to } = this.#scale;
    const isInside = share !== undefined && share >= 0 && share <= 1;
    const time = isInside ? from + share * (to - from) : undefined;
    this.#cursorShare = isInside ? share : undefined;

    this.#cursor.hidden = time === undefined;
    this.#cursor.style.left = `${xOf(this.#scale, time ?? from)}px`;
    setText(this.#cursorTime, time === undefined ? "" : `At ${timestamp(time)}`);
    setAttributes(this.#slider, { "aria-valuetext": timestamp(time ?? to) });
    for (const lane of this.#lanes) {
      lane.showValueAt(time);
    }
  }
}

/** One parameter's chart, with its value at the cursor. */
class Lane {
  #value = element("b");
  /** @type {Cell[]} */
  #cells;
  #cellMs;
  #decimals;

  /**
   * @param {TimeScale} scale
   * @param {Parameter} about
   * @param {Hub["TrendRow"][]} rows
   * @param {Mark[]} marks those of every parameter
   */
  constructor(scale, about, rows, marks) {
    const { parameter, label, unit, decimals } = about;
    this.#cells = rows
      .filter((row) => parameter in row.vitals)
      .map((row) => ({ ...row.vitals[parameter], at: Date.parse(row.at) }));
    this.#cellMs = Math.max(scale.step, LEAST_CELL_MS);
    this.#decimals = decimals;

    const name = SHORT_NAMES[parameter] ?? label;
    const title = element("p", "", name, element("small", "dim", ` ${unit} `), this.#value);
    const ownMarks = marks.filter((mark) => mark.parameter === parameter);
    this.root = element("div", "lane", title, trendChart(scale, this.#cells, ownMarks, about));
    this.root.dataset.signal = parameter;
  }

  /** @param {number | undefined} time */
  showValueAt(time) {
    setText(this.#value, time === undefined ? "" : this.#textAt(time));
  }

  /**
   * @param {number} time
   * @returns {string} such as "95 (fast 93–96)"
   */
  #textAt(time) {
    const cell = this.#cells.findLast(({ at }) => at <= time && time < at + this.#cellMs);
    if (!cell) {
      return "--";
    }
    const { mean, fast_min, fast_max } = cell;
    const fast = fast_min === fast_max ? `${fast_min}` : `${fast_min}–${fast_max}`;
    return `${mean.toFixed(this.#decimals)} (fast ${fast})`;
  }
}

/** @returns {HTMLElement} */
function legend() {
  return element(
    "p",
    "dim legend",
    element("span", "slow", "slow"),
    element("span", "fast", "fast"),
    element("span", "limit", "limit"),
    element("span", "held", "held violation"),
  );
}

/**
 * @param {Bed} bed
 * @param {Hub["TrendRow"][]} rows
 * @returns {string[]} the usual parameters and any others with a limit, if they have values
 */
function chartedParameters(bed, rows) {
  const limited = bed.measurements
    .filter(({ low, high }) => low !== null || high !== null)
    .map(({ parameter }) => parameter);
  const candidates = [...new Set([...USUAL_PARAMETERS, ...limited])];
  return candidates.filter((parameter) => rows.some((row) => parameter in row.vitals));
}

/**
 * @param {Bed} bed
 * @param {string} parameter one that the bed may no longer measure
 * @returns {Parameter}
 */
function describe(bed, parameter) {
  const measurement = bed.measurements.find((one) => one.parameter === parameter);
  return measurement ?? { parameter, label: inWords(parameter), unit: "", decimals: 1 };
}

/**
 * @param {TimeScale} scale
 * @param {Mark[]} marks those that belong to no charted parameter
 * @returns {HTMLDivElement}
 */
function otherAlarmsLane(scale, marks) {
  const label = "Other alarms";
  const chart = trendChart(scale, [], marks, { label, decimals: 0 });
  return element("div", "lane", element("p", "", label), chart);
}

/**
 * @param {Mark[]} marks
 * @returns {HTMLElement[]}
 */
function eventList(marks) {
  if (!marks.length) {
    return [element("p", "dim", "None in this period.")];
  }

  const rows = marks.slice(0, MOST_LISTED).map(eventRow);
  const note = marks.length > rows.length ? `The newest ${rows.length} are listed.` : "";
  return [
    table(["Time", "Event", "Condition", "Reason"], rows, "events"),
    element("p", "dim", note),
  ];
}

/**
 * @param {Mark} mark
 * @returns {Child[]}
 */
function eventRow(mark) {
  return [timestamp(mark.at), eventLabel(mark), inWords(mark.condition), mark.reason];
}

/**
 * @param {Mark} mark
 * @returns {HTMLElement}
 */
function eventLabel({ event, priority }) {
  if (event === "raised" || event === "changed") {
    const label = element("span", "mark", priorityLabel(priority));
    setPriority(label, priority);
    return label;
  }
  return element("span", "dim", event === "held" ? "○ held" : "ended");
}
