// One bed's waves and numbers. The style sheet lays them out for whatever room there is.

import { element, having, reconcile, setPriority, setText } from "./dom.js";
import { Sweep } from "./sweep.js";
import { CONSCIOUSNESS, MARKS, SHORT, countdown, inWords, length } from "./words.js";

const LARGE = ["heart_rate", "spo2", "respiration_rate", "pulse_rate"];
const SMALL = ["temperature", "mean_pressure", "glucose", "haemoglobin", "cardiac_output"];
const WAVE_ORDER = ["ecg", "pleth", "abp", "resp", "mat", "trend"];
const DOUBTFUL_QUALITY = 0.5;
const GOOD_QUALITY = 0.75;

/** @typedef {{ parameter: string | null, priority: Priority, recovering: boolean }} Alarmed */

/**
 * @param {Measurement | undefined} measurement
 * @returns {string} dashes when there is no value, and a question mark after a doubtful one
 */
function shown(measurement) {
  if (measurement?.value == null) return "--";
  return (
    measurement.value.toFixed(Math.min(measurement.decimals, 6)) +
    (measurement.quality < DOUBTFUL_QUALITY ? "?" : "")
  );
}

class LargeNumber {
  #label = element("span");
  #limits = element("span", "limits");
  #value = element("b");
  #quality = having(element("i", "quality"), { role: "img" });

  /** @param {string} parameter */
  constructor(parameter) {
    this.root = element(
      "div",
      "number",
      element("small", "", this.#label, this.#quality, this.#limits),
      this.#value,
    );
    this.root.dataset.signal = parameter;
  }

  /**
   * @param {Measurement} measurement
   * @param {Priority | undefined} priority
   */
  update(measurement, priority) {
    const { low, high, value, quality, parameter } = measurement;
    setText(this.#label, SHORT[parameter] + (priority ? ` ${MARKS[priority]}` : ""));
    setText(
      this.#limits,
      low === null
        ? high === null
          ? ""
          : `≤${high}`
        : high === null
          ? `≥${low}`
          : `${low}–${high}`,
    );
    const text = shown(measurement);
    setText(this.#value, text);
    this.#value.style.setProperty("--characters", String(text.length));
    setPriority(this.root, priority);
    const grade =
      value === null
        ? "no"
        : quality < DOUBTFUL_QUALITY
          ? "poor"
          : quality < GOOD_QUALITY
            ? "fair"
            : "good";
    if (this.#quality.dataset.grade !== grade)
      having(this.#quality, {
        "data-grade": grade,
        "aria-label": `${grade} signal`,
        title: `${grade} signal`,
      });
  }
}

export class Monitor {
  #waves = element("div", "waves");
  #numbers = element("div", "numbers");
  #others = element("span", "others");
  #score = element("span", "score");
  #trendSecond = 0;
  #stay = "";
  /** @type {Map<string, Sweep>} */
  #sweeps = new Map();
  /** @type {Map<string, LargeNumber>} */
  #large = new Map();

  root = element(
    "div",
    "monitor",
    element("div", "", this.#waves, this.#numbers, this.#others, this.#score),
  );

  /**
   * @param {Readings & { stay: string }} bed
   * @param {Alarmed[]} alarms
   */
  update(bed, alarms) {
    if (bed.stay !== this.#stay) {
      this.#stay = bed.stay;
      this.#sweeps.clear();
      this.#waves.replaceChildren();
    }
    const measured = new Map(
      bed.measurements.map((measurement) => [measurement.parameter, measurement]),
    );
    const calling = alarms.filter((alarm) => !alarm.recovering && alarm.priority !== "low");
    /** @param {string} parameter */
    const priorityOf = (parameter) =>
      calling
        .filter((alarm) => alarm.parameter === parameter)
        .map((alarm) => alarm.priority)
        .sort()[0];
    reconcile(
      this.#numbers,
      this.#large,
      LARGE.filter((key) => measured.has(key)),
      (key) => new LargeNumber(key),
    );
    for (const [key, measurement] of measured)
      this.#large.get(key)?.update(measurement, priorityOf(key));
    // Where only three numbers fit, the pulse stands in for a heart rate that is missing, and shows if it alarms.
    const prefersPulse =
      measured.get("heart_rate")?.value == null ||
      (priorityOf("pulse_rate") && !priorityOf("heart_rate"));
    const spare =
      measured.has("heart_rate") && measured.has("pulse_rate")
        ? prefersPulse && measured.get("pulse_rate")?.value != null
          ? "heart_rate"
          : "pulse_rate"
        : "";
    for (const [key, number] of this.#large) number.root.classList.toggle("spare", key === spare);
    this.#drawTrend(measured);
    setText(this.#others, othersOf(measured));
    this.#showScore(bed.news2);
  }

  /** @param {Readings["news2"]} news2 a partial score is a lower bound, and says so */
  #showScore(news2) {
    const [total, missing] = [news2?.total ?? null, news2?.missing ?? []];
    setText(this.#score, total === null ? "" : `NEWS2 ${missing.length ? "≥" : ""}${total}`);
    const isUrgent = (total ?? 0) >= 5 || Object.values(news2?.parts ?? {}).includes(3);
    this.#score.classList.toggle("urgent", isUrgent);
    const title = missing.length ? `Not known: ${missing.map(inWords).join(", ")}` : "";
    if (this.#score.title !== title) this.#score.title = title;
  }

  /**
   * A bed that sends only numbers shows the last five minutes of its first one in place of a wave.
   * @param {Map<string, Measurement>} measured
   */
  #drawTrend(measured) {
    const [parameter] = this.#large.keys();
    const second = Math.floor(performance.now() / 1000);
    if (
      !parameter ||
      second === this.#trendSecond ||
      [...this.#sweeps.keys()].some((wave) => wave !== "trend")
    )
      return;
    this.#trendSecond = second;
    this.addWave({
      type: "wave",
      bed: "",
      wave: "trend",
      label: parameter,
      rate_hz: 1,
      start_us: 0,
      samples: [measured.get(parameter)?.value ?? null],
    });
  }

  /** @param {WaveFrame} stretch */
  addWave(stretch) {
    if (!this.#sweeps.has(stretch.wave) && WAVE_ORDER.includes(stretch.wave)) {
      const waves = WAVE_ORDER.filter(
        (wave) => wave === stretch.wave || (wave !== "trend" && this.#sweeps.has(wave)),
      );
      reconcile(this.#waves, this.#sweeps, waves, () => new Sweep(stretch));
    }
    this.#sweeps.get(stretch.wave)?.add(stretch);
  }

  /** @param {number} seconds since the last time */
  draw(seconds) {
    for (const sweep of this.#sweeps.values()) sweep.draw(seconds);
  }
}

/** @param {Map<string, Measurement>} measured */
function othersOf(measured) {
  /** @param {string} parameter @param {string} text */
  const aged = (parameter, text) => {
    const { value, age_ms } = measured.get(parameter) ?? { value: null, age_ms: 0 };
    return value !== null && age_ms >= 180000 ? `${text} (${length(age_ms)} ago)` : text;
  };
  const [systolic, diastolic] = [measured.get("systolic"), measured.get("diastolic")];
  // A palpated systolic must not be paired with an older diastolic.
  const isPair = systolic && diastolic && Math.abs(systolic.age_ms - diastolic.age_ms) < 2000;
  const parts = systolic
    ? [aged("systolic", `BP ${shown(systolic)}/${shown(isPair ? diastolic : undefined)}`)]
    : [];
  parts.push(
    ...SMALL.filter((key) => measured.has(key)).map((key) =>
      aged(key, `${SHORT[key]} ${shown(measured.get(key))}`),
    ),
  );
  const [oxygen, consciousness] = ["oxygen_flow", "consciousness"].map(
    (key) => measured.get(key)?.value,
  );
  if (oxygen != null) parts.push(aged("oxygen_flow", oxygen ? `O₂ ${oxygen} L/min` : "On air"));
  if (consciousness != null)
    parts.push(aged("consciousness", CONSCIOUSNESS[Math.round(consciousness)] ?? "?"));
  return parts.join("  ·  ");
}

/**
 * What is keeping the bed quiet, each with its countdown.
 * @param {Readings} bed
 */
export function quietOf({ standby_ms, paused_ms, holds }) {
  const soonest = holds.reduce((least, hold) => Math.min(least, hold.remaining_ms), Infinity);
  return {
    off: standby_ms
      ? `ALARMS OFF ${countdown(standby_ms)}`
      : paused_ms
        ? `Sound paused ${countdown(paused_ms)}`
        : "",
    hold: holds.length ? `Verifying ${countdown(soonest)}` : "",
    why: holds.find((hold) => hold.remaining_ms === soonest),
  };
}

/**
 * The same bed with nothing that could be taken for a present value.
 * @template {Readings} Shown
 * @param {Shown} bed
 * @returns {Shown}
 */
export function blanked(bed) {
  const measurements = bed.measurements.map((measurement) => ({
    ...measurement,
    value: null,
    fast: null,
  }));
  return {
    ...bed,
    measurements,
    vitals: {},
    news2: null,
    holds: [],
    sounding: null,
    paused_ms: 0,
    standby_ms: 0,
  };
}
