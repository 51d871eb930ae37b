// Reports: how many alarms there were, where they came from, and how soon they were answered.

import { button, choices, element, having, link, scrolling, shape, table } from "../common/dom.js";
import { Newest, call, download } from "../common/link.js";
import { attempt } from "../common/notice.js";
import { causeOf, counted, day, hour, inWords, length } from "../common/words.js";
import { bedAddress } from "./incidents.js";

/** @type {[string, number][]} */
const PERIODS = [
  ["24 h", 1],
  ["7 days", 7],
  ["30 days", 30],
  ["90 days", 90],
];
const MOST_ROWS = 10;
const REFRESH_MS = 60000;

/** @param {number | null} seconds */
const time = (seconds) => (seconds === null ? "–" : length(1000 * seconds));

/** @param {string} label @param {string} value @param {string} note */
const figure = (label, value, note) =>
  element(
    "div",
    "figure",
    element("span", "dim", label),
    element("b", "", value),
    element("small", "dim", note),
  );

/** @param {number} count @param {number} most */
function bar(count, most) {
  const fill = element("i");
  fill.style.width = `${(100 * count) / (most || 1)}%`;
  return element("span", "amount", element("span", "", String(count)), element("span", "", fill));
}

/**
 * @param {Hub["Report"]} report
 * @param {string} title
 * @param {{ name: string, read: (figures: Hub["Figures"]) => number | null }[]} series later ones are drawn over earlier ones
 */
function columns({ from, to, step_s, steps }, title, series) {
  const [width, height, left, step] = [720, 170, 42, 1000 * step_s];
  const start = Math.min(Date.parse(from), ...steps.map(({ name }) => Date.parse(name)));
  const count = Math.ceil((Date.parse(to) - start) / step);
  const [each, label] = [(width - left - 20) / count, step_s > 3600 ? day : hour];
  const most =
    Math.ceil(
      Math.max(1, ...steps.flatMap((one) => series.map(({ read }) => read(one) ?? 0))) / 2,
    ) * 2;
  /** @param {number} value */
  const y = (value) => height - 22 - ((height - 32) * value) / most;
  const levels = [0, most / 2, most].flatMap((level) => [
    shape("line", { x1: left, x2: width, y1: y(level), y2: y(level), class: "grid" }),
    shape("text", { x: left - 6, y: y(level) + 4, class: "end" }, String(level)),
  ]);
  const bars = series.flatMap(({ name, read }, index) =>
    steps
      .filter((one) => read(one) !== null)
      .map((one) => {
        const [value, x] = [
          read(one) ?? 0,
          left + each * ((Date.parse(one.name) - start) / step + 0.15),
        ];
        const box = {
          x,
          y: y(value),
          width: 0.7 * each,
          height: Math.max(1, y(0) - y(value)),
          class: index < series.length - 1 ? "column behind" : "column",
        };
        return shape("rect", box, shape("title", {}, `${label(one.name)}: ${name} ${value}`));
      }),
  );
  const every = Math.ceil(count / 8);
  const labels = Array.from({ length: Math.ceil(count / every) }, (_, index) => index * every).map(
    (index) =>
      shape(
        "text",
        { x: left + each * (index + 0.5), y: height - 5, class: "middle" },
        label(start + index * step),
      ),
  );
  const summary = `${title}. The CSV file has the numbers.`;
  return shape(
    "svg",
    { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": summary, class: "columns" },
    ...levels,
    ...bars,
    ...labels,
  );
}

/** @implements {View} */
export class ReportsView {
  #days = 1;
  #due = 0;
  #requests = new Newest();
  #content = element("div", "report");

  /** @type {string[]} */
  waves = [];
  root = element(
    "div",
    "page",
    element(
      "div",
      "bar",
      element("h2", "", "Reports"),
      choices("Period", PERIODS, 1, (days) => ([this.#days, this.#due] = [days, 0])),
    ),
    this.#content,
  );

  /**
   * @param {WardFrame} frame
   * @param {boolean} isLost
   */
  update({ now }, isLost) {
    if (isLost || performance.now() < this.#due || this.#content.contains(document.activeElement))
      return;
    this.#due = performance.now() + REFRESH_MS;
    const query = {
      from: new Date(Date.parse(now) - this.#days * 86400000).toISOString(),
      to: now,
      utc_offset_minutes: -new Date().getTimezoneOffset(),
    };
    void this.#requests.take(
      call("GET", ["reports"], { query, seconds: 60 }),
      (report) => this.#show(report, query),
      (error) => {
        this.#content.replaceChildren(
          element("p", "warning", `The report cannot be shown. ${causeOf(error)}`),
        );
      },
    );
  }

  /**
   * @param {Hub["Report"]} report
   * @param {import("../common/link.js").Query} query
   */
  #show(report, query) {
    const { ward, beds, conditions } = report;
    /** @param {string} title @param {string} name @param {Element} content */
    const part = (title, name, content) => {
      const csv = having(
        button("CSV", () =>
          attempt("Not saved", download(["reports.csv"], { ...query, table: name })),
        ),
        { "aria-label": `${title} as CSV` },
      );
      return element("section", "", element("div", "bar", element("h3", "", title), csv), content);
    };
    const bedRows = beds
      .filter(({ alarms }) => alarms > 0)
      .slice(0, MOST_ROWS)
      .map((bed) => [
        bed.name === "ward" ? "The hub itself" : link(bed.name, bedAddress(bed.name, "settings")),
        bar(bed.alarms, beds[0].alarms),
        String(bed.alarms_per_bed_day ?? "–"),
        time(bed.median_acknowledge_s),
        String(bed.escalations),
      ]);
    const conditionRows = conditions
      .slice(0, MOST_ROWS)
      .map(({ condition, alarms }) => [inWords(condition), bar(alarms, conditions[0].alarms)]);
    const [load, answers] = [
      "Alarms per bed-day",
      "Seconds to acknowledge: median (bright) and 90th percentile",
    ];
    this.#content.replaceChildren(
      element(
        "div",
        "figures",
        figure(
          load,
          String(ward.alarms_per_bed_day ?? "–"),
          `${counted(ward.alarms, "alarm")} in ${ward.bed_days < 1 ? `${length(ward.bed_days * 86400000)} of watching` : `${ward.bed_days.toFixed(1)} bed-days`}`,
        ),
        figure(
          "Median time to acknowledge",
          time(ward.median_acknowledge_s),
          `${ward.acknowledged} of ${counted(ward.calls, "call")} acknowledged`,
        ),
        figure("90th percentile", time(ward.p90_acknowledge_s), "of those acknowledged"),
        figure("Escalations", String(ward.escalations), "steps to a later tier"),
        figure("Held violations", String(ward.held), "ended without an alarm"),
      ),
      part(
        load,
        "steps",
        columns(report, load, [
          { name: "alarms per bed-day", read: (one) => one.alarms_per_bed_day },
        ]),
      ),
      part(
        answers,
        "steps",
        columns(report, answers, [
          { name: "90th percentile", read: (one) => one.p90_acknowledge_s },
          { name: "median", read: (one) => one.median_acknowledge_s },
        ]),
      ),
      part(
        "Noisiest beds",
        "beds",
        scrolling(
          "Table of beds",
          table(["Bed", "Alarms", "Per bed-day", "Median answer", "Escalations"], bedRows),
        ),
      ),
      part("Noisiest conditions", "conditions", table(["Condition", "Alarms"], conditionRows)),
    );
  }
}
