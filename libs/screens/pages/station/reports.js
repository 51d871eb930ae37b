// Reports: how many alarms there were, where they came from, and how soon they were answered.

import { NewestRequest, call, download } from "../common/api.js";
import { button, choices, element, link, scrolling, setAttributes, table } from "../common/dom.js";
import { notifyIfFails } from "../common/notice.js";
import { causeOf, counted, duration, inWords } from "../common/words.js";
import { columnChart } from "./column-chart.js";
import { bedAddress } from "./routes.js";

/** @import { Query } from "../common/api.js" */
/** @import { Child } from "../common/dom.js" */
/** @import { Series } from "./column-chart.js" */

/** The values are days. */
const PERIODS = [
  { label: "24 h", value: 1 },
  { label: "7 days", value: 7 },
  { label: "30 days", value: 30 },
  { label: "90 days", value: 90 },
];
const DAY_MS = 86400000;
const MOST_ROWS = 10;
const REFRESH_MS = 60000;
const TIMEOUT_SECONDS = 60;

const LOAD_TITLE = "Alarms per bed-day";
/** @type {Series[]} */
const LOAD_SERIES = [{ name: "alarms per bed-day", read: (step) => step.alarms_per_bed_day }];

const ANSWER_TITLE = "Seconds to acknowledge: median (bright) and 90th percentile";
/** @type {Series[]} */
const ANSWER_SERIES = [
  { name: "90th percentile", read: (step) => step.p90_acknowledge_s },
  { name: "median", read: (step) => step.median_acknowledge_s },
];

/** @implements {View} */
export class ReportsView {
  #days = 1;
  #refreshAt = 0;
  #request = new NewestRequest();
  #content = element("div", "report");

  /** @type {string[]} */
  waves = [];

  constructor() {
    const periods = choices("Period", PERIODS, this.#days, (days) => this.#choosePeriod(days));
    const bar = element("div", "bar", element("h2", "", "Reports"), periods);
    this.root = element("div", "page", bar, this.#content);
  }

  /**
   * @param {WardFrame} frame
   * @param {boolean} isLost
   */
  update({ now }, isLost) {
    const hasFocus = this.#content.contains(document.activeElement);
    if (isLost || performance.now() < this.#refreshAt || hasFocus) {
      return;
    }
    this.#refreshAt = performance.now() + REFRESH_MS;

    const query = {
      from: new Date(Date.parse(now) - this.#days * DAY_MS).toISOString(),
      to: now,
      utc_offset_minutes: -new Date().getTimezoneOffset(),
    };
    this.#request.track(
      call("GET", ["reports"], { query, timeoutSeconds: TIMEOUT_SECONDS }),
      (report) => this.#show(report, query),
      (error) => this.#showFailure(error),
    );
  }

  /** @param {number} days */
  #choosePeriod(days) {
    this.#days = days;
    this.#refreshAt = 0;
  }

  /**
   * @param {Hub["Report"]} report
   * @param {Query} query
   */
  #show(report, query) {
    const loadChart = columnChart(report, LOAD_TITLE, LOAD_SERIES);
    const answerChart = columnChart(report, ANSWER_TITLE, ANSWER_SERIES);
    this.#content.replaceChildren(
      wardFigures(report),
      section(LOAD_TITLE, loadChart, { ...query, table: "steps" }),
      section(ANSWER_TITLE, answerChart, { ...query, table: "steps" }),
      section("Noisiest beds", bedTable(report), { ...query, table: "beds" }),
      section("Noisiest conditions", conditionTable(report), { ...query, table: "conditions" }),
    );
  }

  /** @param {unknown} error */
  #showFailure(error) {
    const warning = `The report cannot be shown. ${causeOf(error)}`;
    this.#content.replaceChildren(element("p", "warning", warning));
  }
}

/**
 * @param {string} title
 * @param {Element} content
 * @param {Query} csvQuery asks for the same numbers as a file
 * @returns {HTMLElement}
 */
function section(title, content, csvQuery) {
  const csv = button("CSV", () => notifyIfFails("Not saved", download(["reports.csv"], csvQuery)));
  setAttributes(csv, { "aria-label": `${title} as CSV` });
  return element("section", "", element("div", "bar", element("h3", "", title), csv), content);
}

/**
 * @param {Hub["Report"]} report
 * @returns {HTMLElement}
 */
function wardFigures({ ward }) {
  const watched =
    ward.bed_days < 1
      ? `${duration(ward.bed_days * DAY_MS)} of watching`
      : `${ward.bed_days.toFixed(1)} bed-days`;
  const alarms = `${counted(ward.alarms, "alarm")} in ${watched}`;
  const answered = `${ward.acknowledged} of ${counted(ward.calls, "call")} acknowledged`;

  return element(
    "div",
    "figures",
    figure(LOAD_TITLE, String(ward.alarms_per_bed_day ?? "–"), alarms),
    figure("Median time to acknowledge", secondsText(ward.median_acknowledge_s), answered),
    figure("90th percentile", secondsText(ward.p90_acknowledge_s), "of those acknowledged"),
    figure("Escalations", String(ward.escalations), "steps to a later tier"),
    figure("Held violations", String(ward.held), "ended without an alarm"),
  );
}

/**
 * @param {string} label
 * @param {string} value
 * @param {string} note
 * @returns {HTMLElement}
 */
function figure(label, value, note) {
  return element(
    "div",
    "figure",
    element("span", "dim", label),
    element("b", "", value),
    element("small", "dim", note),
  );
}

/**
 * @param {Hub["Report"]} report
 * @returns {HTMLElement}
 */
function bedTable({ beds }) {
  const noisiest = beds.filter(({ alarms }) => alarms > 0).slice(0, MOST_ROWS);
  const rows = noisiest.map((bed) => bedRow(bed, beds[0].alarms));
  const header = ["Bed", "Alarms", "Per bed-day", "Median answer", "Escalations"];
  return scrolling("Table of beds", table(header, rows));
}

/**
 * @param {Hub["Report"]["beds"][number]} bed
 * @param {number} mostAlarms
 * @returns {Child[]}
 */
function bedRow(bed, mostAlarms) {
  return [
    bed.name === "ward" ? "The hub itself" : link(bed.name, bedAddress(bed.name, "settings")),
    countWithBar(bed.alarms, mostAlarms),
    String(bed.alarms_per_bed_day ?? "–"),
    secondsText(bed.median_acknowledge_s),
    String(bed.escalations),
  ];
}

/**
 * @param {Hub["Report"]} report
 * @returns {HTMLElement}
 */
function conditionTable({ conditions }) {
  const noisiest = conditions.slice(0, MOST_ROWS);
  const rows = noisiest.map(({ condition, alarms }) => [
    inWords(condition),
    countWithBar(alarms, conditions[0].alarms),
  ]);
  return table(["Condition", "Alarms"], rows);
}

/**
 * @param {number} count
 * @param {number} most the count that fills the bar
 * @returns {HTMLElement}
 */
function countWithBar(count, most) {
  const fill = element("i");
  fill.style.width = `${(100 * count) / (most || 1)}%`;
  return element("span", "amount", element("span", "", String(count)), element("span", "", fill));
}

/**
 * @param {number | null} seconds
 * @returns {string}
 */
function secondsText(seconds) {
  return seconds === null ? "–" : duration(1000 * seconds);
}
