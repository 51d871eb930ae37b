// A patient's trends, from 10 minutes to 7 days, with the alarms and held violations in that time.

import {
  button,
  choices,
  element,
  having,
  input,
  setPriority,
  setText,
  table,
} from "../common/dom.js";
import { Newest, call, download } from "../common/link.js";
import { attempt } from "../common/notice.js";
import { MARKS, SHORT, causeOf, inWords, moment } from "../common/words.js";
import { LEFT, RIGHT, timeAxis, trendChart, xOf } from "./trend-chart.js";

/** @type {[string, { minutes: number, step: number }][]} the step is in seconds */
const PERIODS = [
  ["10 min", { minutes: 10, step: 1 }],
  ["1 h", { minutes: 60, step: 5 }],
  ["4 h", { minutes: 240, step: 60 }],
  ["12 h", { minutes: 720, step: 60 }],
  ["24 h", { minutes: 1440, step: 120 }],
  ["3 days", { minutes: 3 * 1440, step: 300 }],
  ["7 days", { minutes: 7 * 1440, step: 600 }],
];
const CHARTED = [...Object.keys(SHORT), "oxygen_flow", "consciousness"];
const MOST_LISTED = 100;

export class Trends {
  #stay;
  #period = PERIODS[0][1];
  #due = 0;
  #requests = new Newest();
  #problem = element("p", "warning");
  #charts = element("div");
  #cursor = element("div", "cursor");
  #time = element("span", "dim");
  /** Reads the charts with the keyboard or a finger. */
  #scrubber = input({
    type: "range",
    min: 0,
    max: 200,
    value: 200,
    "aria-label": "Time to read the values at",
  });
  #events = element("div");
  #query = { from: "", to: "" };
  #export = button("Export for replay", () =>
    attempt("Not exported", download(["stays", this.#stay, "export.csv"], this.#query)),
  );
  /** @type {((time: number | undefined) => void)[]} */
  #readers = [];
  /** @type {import("./trend-chart.js").Span} */
  #span = { from: 0, to: 1, step: 1, width: 0 };
  /** @type {number | undefined} from 0 to 1 */
  #share;

  /** @param {string} stay */
  constructor(stay) {
    this.#stay = stay;
    const periods = choices(
      "Period",
      PERIODS,
      this.#period,
      (period) => ([this.#period, this.#due] = [period, 0]),
    );
    const legend = element(
      "p",
      "dim legend",
      ...[
        ["slow", "slow"],
        ["fast", "fast"],
        ["limit", "limit"],
        ["held", "held violation"],
      ].map(([name, text]) => element("span", name, text)),
    );
    const plot = element("div", "plot", this.#charts, this.#cursor);
    plot.onpointermove = (event) =>
      this.#read(
        (event.clientX - plot.getBoundingClientRect().left - LEFT) /
          (this.#span.width - LEFT - RIGHT),
      );
    plot.onpointerleave = this.#scrubber.onblur = () => this.#read(undefined);
    this.#scrubber.oninput = () => this.#read(Number(this.#scrubber.value) / 200);
    const bar = element("div", "bar", periods, legend, this.#time, this.#export);
    this.root = element(
      "div",
      "trends",
      bar,
      this.#problem,
      plot,
      this.#scrubber,
      element("h3", "", "Alarms and held violations"),
      this.#events,
    );
  }

  /**
   * @param {Bed} bed
   * @param {string} now
   */
  refresh(bed, now) {
    const [{ minutes, step }, width] = [this.#period, this.root.clientWidth];
    if (performance.now() < this.#due && width === this.#span.width) return;
    this.#due = performance.now() + 1000 * Math.min(60, Math.max(5, 2 * step));
    this.#span = { ...this.#span, width };
    const span = {
      from: Date.parse(now) - minutes * 60000,
      to: Date.parse(now),
      step: 1000 * step,
      width,
    };
    const query = { from: new Date(span.from).toISOString(), to: now };
    this.#query = query;
    /** @type {Promise<[Hub["TrendRow"][], Hub["AlarmMark"][]]>} */
    const both = Promise.all([
      call("GET", ["stays", this.#stay, "trends"], { query: { ...query, step } }),
      call("GET", ["stays", this.#stay, "alarms"], { query }),
    ]);
    void this.#requests.take(
      both,
      ([rows, marks]) => this.#draw(span, bed, rows, marks),
      (error) => {
        for (const part of [this.#charts, this.#events]) part.replaceChildren();
        setText(this.#problem, `The trends cannot be shown. ${causeOf(error)}`);
      },
    );
  }

  /**
   * @param {import("./trend-chart.js").Span} span
   * @param {Bed} bed
   * @param {Hub["TrendRow"][]} rows
   * @param {Hub["AlarmMark"][]} marks
   */
  #draw(span, bed, rows, marks) {
    [this.#span, this.#readers, this.#export.hidden] = [span, [], !rows.length];
    setText(this.#problem, "");
    const limited = bed.measurements
      .filter(({ low, high }) => low !== null || high !== null)
      .map(({ parameter }) => parameter);
    const charted = [...new Set([...CHARTED, ...limited])].filter((parameter) =>
      rows.some((row) => parameter in row.vitals),
    );
    const lanes = charted.map((parameter) => {
      const about = bed.measurements.find((one) => one.parameter === parameter) ?? {
        label: inWords(parameter),
        unit: "",
        decimals: 1,
      };
      const cells = rows
        .filter((row) => parameter in row.vitals)
        .map((row) => ({ ...row.vitals[parameter], at: Date.parse(row.at) }));
      const reading = element("b");
      this.#readers.push((time) => {
        const cell =
          time === undefined
            ? undefined
            : cells.findLast(({ at }) => at <= time && time < at + Math.max(span.step, 2000));
        const range =
          cell && cell.fast_min !== cell.fast_max
            ? ` (fast ${cell.fast_min}–${cell.fast_max})`
            : cell
              ? ` (fast ${cell.fast_min})`
              : "";
        setText(
          reading,
          time === undefined ? "" : cell ? cell.mean.toFixed(about.decimals) + range : "--",
        );
      });
      const title = element(
        "p",
        "",
        SHORT[parameter] ?? about.label,
        element("small", "dim", ` ${about.unit} `),
        reading,
      );
      const chart = trendChart(
        span,
        cells,
        marks.filter((mark) => mark.parameter === parameter),
        about,
      );
      return having(element("div", "lane", title, chart), { "data-signal": parameter });
    });
    const others = marks.filter((mark) => !charted.includes(mark.parameter ?? ""));
    if (others.length)
      lanes.unshift(
        element(
          "div",
          "lane",
          element("p", "", "Other alarms"),
          trendChart(span, [], others, { label: "Other alarms", decimals: 0 }),
        ),
      );
    this.#charts.replaceChildren(
      ...(lanes.length
        ? [element("div", "axis", timeAxis(span)), ...lanes]
        : [element("p", "dim", "Nothing was measured in this period.")]),
    );
    this.#events.replaceChildren(...eventList(marks));
    this.#read(this.#share);
  }

  /** @param {number | undefined} share */
  #read(share) {
    const { from, to } = this.#span;
    this.#share = share !== undefined && share >= 0 && share <= 1 ? share : undefined;
    const time = this.#share === undefined ? undefined : from + this.#share * (to - from);
    this.#cursor.hidden = time === undefined;
    this.#cursor.style.left = `${xOf(this.#span, time ?? from)}px`;
    setText(this.#time, time === undefined ? "" : `At ${moment(time)}`);
    having(this.#scrubber, { "aria-valuetext": moment(time ?? to) });
    for (const read of this.#readers) read(time);
  }
}

/** @param {Hub["AlarmMark"][]} marks */
function eventList(marks) {
  const rows = marks.slice(0, MOST_LISTED).map(({ at, event, priority, condition, reason }) => {
    const isAlarm = event === "raised" || event === "changed";
    const what = element(
      "span",
      isAlarm ? "mark" : "dim",
      isAlarm ? `${MARKS[priority]} ${priority}` : event === "held" ? "○ held" : "ended",
    );
    setPriority(what, isAlarm ? priority : undefined);
    return [moment(at), what, inWords(condition), reason];
  });
  const note = element(
    "p",
    "dim",
    !rows.length
      ? "None in this period."
      : marks.length > rows.length
        ? `The newest ${rows.length} are listed.`
        : "",
  );
  return rows.length
    ? [table(["Time", "Event", "Condition", "Reason"], rows, "events"), note]
    : [note];
}
