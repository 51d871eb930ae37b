// One bed's waves and numbers. The style sheet lays them out for whatever room there is.

import { element, reconcile, setAttributes, setPriority, setText, withAttributes } from "./dom.js";
import { limitsText, signalGrade, smallNumbersText, valueText } from "./readings.js";
import { Sweep } from "./sweep.js";
import { PRIORITY_MARKS, SHORT_NAMES, inWords } from "./words.js";

/** @import { Measured } from "./readings.js" */
/** @typedef {{ parameter: string | null, priority: Priority, recovering: boolean }} Alarm */

const LARGE_NUMBERS = ["heart_rate", "spo2", "respiration_rate", "pulse_rate"];
const WAVE_ORDER = ["ecg", "pleth", "abp", "resp", "mat", "trend"];
const URGENT_NEWS2_TOTAL = 5;
const URGENT_NEWS2_PART = 3;

export class Monitor {
  #waves = element("div", "waves");
  #numbers = element("div", "numbers");
  #smallNumbers = element("span", "others");
  #score = element("span", "score");
  #trendSecond = 0;
  #stay = "";
  /** @type {Map<string, Sweep>} */
  #sweeps = new Map();
  /** @type {Map<string, LargeNumber>} */
  #largeNumbers = new Map();

  constructor() {
    const grid = element("div", "", this.#waves, this.#numbers, this.#smallNumbers, this.#score);
    this.root = element("div", "monitor", grid);
  }

  /**
   * @param {Readings & { stay: string }} bed
   * @param {Alarm[]} alarms
   */
  update(bed, alarms) {
    if (bed.stay !== this.#stay) {
      this.#stay = bed.stay;
      this.#sweeps.clear();
      this.#waves.replaceChildren();
    }

    const measured = new Map(bed.measurements.map((one) => [one.parameter, one]));
    this.#showLargeNumbers(measured, alarms);
    this.#extendTrend(measured);
    setText(this.#smallNumbers, smallNumbersText(measured));
    this.#showScore(bed.news2);
  }

  /** @param {WaveFrame} stretch */
  addWave(stretch) {
    if (!this.#sweeps.has(stretch.wave) && WAVE_ORDER.includes(stretch.wave)) {
      // The trend only stands in for a wave, so it goes when one arrives.
      const kept = [...this.#sweeps.keys()].filter((wave) => wave !== "trend");
      const waves = WAVE_ORDER.filter((wave) => wave === stretch.wave || kept.includes(wave));
      reconcile(this.#waves, this.#sweeps, waves, () => new Sweep(stretch));
    }
    this.#sweeps.get(stretch.wave)?.add(stretch);
  }

  /** @param {number} seconds since the last time */
  draw(seconds) {
    for (const sweep of this.#sweeps.values()) {
      sweep.draw(seconds);
    }
  }

  /**
   * @param {Measured} measured
   * @param {Alarm[]} alarms
   */
  #showLargeNumbers(measured, alarms) {
    const parameters = LARGE_NUMBERS.filter((parameter) => measured.has(parameter));
    reconcile(this.#numbers, this.#largeNumbers, parameters, (name) => new LargeNumber(name));
    for (const [parameter, measurement] of measured) {
      this.#largeNumbers.get(parameter)?.update(measurement, priorityOf(parameter, alarms));
    }

    const spare = spareNumberOf(measured, alarms);
    for (const [parameter, number] of this.#largeNumbers) {
      number.root.classList.toggle("spare", parameter === spare);
    }
  }

  /** @param {Readings["news2"]} news2 */
  #showScore(news2) {
    const total = news2?.total ?? null;
    const missing = news2?.missing ?? [];
    // A partial score is a lower bound, and says so.
    const bound = missing.length ? "≥" : "";
    setText(this.#score, total === null ? "" : `NEWS2 ${bound}${total}`);

    const hasUrgentTotal = (total ?? 0) >= URGENT_NEWS2_TOTAL;
    const hasUrgentPart = Object.values(news2?.parts ?? {}).includes(URGENT_NEWS2_PART);
    this.#score.classList.toggle("urgent", hasUrgentTotal || hasUrgentPart);

    const title = missing.length ? `Not known: ${missing.map(inWords).join(", ")}` : "";
    if (this.#score.title !== title) {
      this.#score.title = title;
    }
  }

  /**
   * A bed that sends only numbers shows the last five minutes of its first one in place of a wave.
   * @param {Measured} measured
   */
  #extendTrend(measured) {
    const [parameter] = this.#largeNumbers.keys();
    const second = Math.floor(performance.now() / 1000);
    if (!parameter || second === this.#trendSecond) {
      return;
    }
    const hasRealWave = [...this.#sweeps.keys()].some((wave) => wave !== "trend");
    if (hasRealWave) {
      return;
    }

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
}

class LargeNumber {
  #label = element("span");
  #limits = element("span", "limits");
  #value = element("b");
  #quality = withAttributes(element("i", "quality"), { role: "img" });

  /** @param {string} parameter */
  constructor(parameter) {
    const caption = element("small", "", this.#label, this.#quality, this.#limits);
    this.root = element("div", "number", caption, this.#value);
    this.root.dataset.signal = parameter;
  }

  /**
   * @param {Measurement} measurement
   * @param {Priority | undefined} priority
   */
  update(measurement, priority) {
    const name = SHORT_NAMES[measurement.parameter];
    setText(this.#label, priority ? `${name} ${PRIORITY_MARKS[priority]}` : name);
    setText(this.#limits, limitsText(measurement));

    const text = valueText(measurement);
    setText(this.#value, text);
    this.#value.style.setProperty("--characters", String(text.length));
    setPriority(this.root, priority);

    const grade = signalGrade(measurement);
    if (this.#quality.dataset.grade !== grade) {
      const title = `${grade} signal`;
      setAttributes(this.#quality, { "data-grade": grade, "aria-label": title, title });
    }
  }
}

/**
 * @param {string} parameter
 * @param {Alarm[]} alarms
 * @returns {Priority | undefined} that of its most urgent alarm, unless that is low or recovering
 */
function priorityOf(parameter, alarms) {
  const own = alarms.filter((alarm) => alarm.parameter === parameter && !alarm.recovering);
  if (own.some((alarm) => alarm.priority === "high")) {
    return "high";
  }
  if (own.some((alarm) => alarm.priority === "medium")) {
    return "medium";
  }
  return undefined;
}

/**
 * Where only three numbers fit, the pulse is left out, unless the heart rate is missing or only
 * the pulse alarms.
 * @param {Measured} measured
 * @param {Alarm[]} alarms
 * @returns {string | undefined} the parameter to leave out
 */
function spareNumberOf(measured, alarms) {
  const heartRate = measured.get("heart_rate");
  const pulse = measured.get("pulse_rate");
  if (!heartRate || !pulse) {
    return undefined;
  }

  const onlyPulseAlarms = priorityOf("pulse_rate", alarms) && !priorityOf("heart_rate", alarms);
  const prefersPulse = heartRate.value == null || onlyPulseAlarms;
  return prefersPulse && pulse.value != null ? "heart_rate" : "pulse_rate";
}
