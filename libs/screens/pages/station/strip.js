// The waves kept around one alarm, as a strip to scroll through.

import { call } from "../common/api.js";
import { element, scrolling, svgElement } from "../common/dom.js";
import { clock } from "../common/words.js";

/** @typedef {Hub["KeptStretch"]} Stretch */

const BEFORE_MS = 60000;
const AFTER_MS = 30000;
const LENGTH_MS = BEFORE_MS + AFTER_MS;
const LABEL_EVERY_MS = 5000;
/** About 25 mm a second, as on paper. */
const PIXELS_PER_MS = 0.095;
const ALARM_X = BEFORE_MS * PIXELS_PER_MS;
const LABELS_HEIGHT = 20;
const LANE_HEIGHT = 84;
const WAVE_ORDER = ["ecg", "pleth", "abp", "resp", "mat"];
/** A stretch that starts within this time of the last one's end follows on from it. */
const JOIN_WITHIN_MS = 1000;

/**
 * @param {HTMLElement} place
 * @param {string} stay
 * @param {string} at when the alarm came
 */
export async function showStrip(place, stay, at) {
  const query = {
    from: new Date(Date.parse(at) - BEFORE_MS).toISOString(),
    to: new Date(Date.parse(at) + AFTER_MS).toISOString(),
  };
  /** @type {Stretch[]} */
  const stretches = await call("GET", ["stays", stay, "waves"], { query });

  const waves = WAVE_ORDER.filter((wave) => stretches.some((stretch) => stretch.wave === wave));
  if (!waves.length) {
    place.replaceChildren(element("p", "dim", `No waves are kept from ${clock(at)}.`));
    return;
  }

  const caption = `${waves.join(", ")} · a line each second · scroll for the minute before`;
  const strip = scrolling(`Waves around ${clock(at)}`, drawStrip(waves, stretches, at));
  place.replaceChildren(element("p", "dim", caption), strip);
  strip.scrollLeft = ALARM_X - 0.75 * strip.clientWidth;
}

/**
 * @param {string[]} waves one for each lane
 * @param {Stretch[]} stretches
 * @param {string} at when the alarm came
 * @returns {SVGElement}
 */
function drawStrip(waves, stretches, at) {
  const from = Date.parse(at) - BEFORE_MS;
  const height = waves.length * LANE_HEIGHT + LABELS_HEIGHT;
  const picture = svgElement("svg", {
    width: LENGTH_MS * PIXELS_PER_MS,
    height,
    role: "img",
    "aria-label": `Waves around ${clock(at)}: ${waves.join(", ")}`,
  });

  picture.append(secondLines(height), ...timeLabels(from));
  for (const [lane, wave] of waves.entries()) {
    const own = stretches.filter((stretch) => stretch.wave === wave);
    const path = wavePath(own, from, LABELS_HEIGHT + lane * LANE_HEIGHT);
    picture.append(svgElement("path", { d: path, class: "slow", "data-signal": wave }));
  }
  picture.append(
    svgElement("line", { x1: ALARM_X, x2: ALARM_X, y1: 0, y2: height, class: "limit" }),
  );
  return picture;
}

/**
 * @param {number} height
 * @returns {SVGElement}
 */
function secondLines(height) {
  let path = "";
  for (let ms = 0; ms < LENGTH_MS; ms += 1000) {
    path += `M${ms * PIXELS_PER_MS},18V${height}`;
  }
  return svgElement("path", { d: path, class: "grid" });
}

/**
 * @param {number} from the time at the left edge
 * @returns {SVGElement[]}
 */
function timeLabels(from) {
  const labels = [];
  for (let ms = 0; ms < LENGTH_MS; ms += LABEL_EVERY_MS) {
    const time = clock(from + ms);
    const text = ms === BEFORE_MS ? `${time} alarm` : time;
    labels.push(svgElement("text", { x: ms * PIXELS_PER_MS + 3, y: 13 }, text));
  }
  return labels;
}

/**
 * @param {Stretch[]} stretches of one wave
 * @param {number} from the time at the left edge
 * @param {number} top of its lane
 * @returns {string} the commands of an SVG path
 */
function wavePath(stretches, from, top) {
  const { middle, range } = scaleOf(stretches);
  let path = "";
  let time = 0;
  let followsSample = false;

  for (const { until, rate_hz, samples } of stretches) {
    // A stretch is stamped when it arrives, so those that follow on are joined.
    const stampedStart = Date.parse(until) - (1000 * samples.length) / rate_hz;
    if (Math.abs(stampedStart - time) > JOIN_WITHIN_MS) {
      time = stampedStart;
      followsSample = false;
    }

    for (const sample of samples) {
      if (sample !== null) {
        const share = Math.min(1.1, Math.max(-0.1, 0.5 + (sample - middle) / range));
        const x = (time - from) * PIXELS_PER_MS;
        const y = top + LANE_HEIGHT * (0.9 - 0.75 * share);
        path += `${followsSample ? "L" : "M"}${x.toFixed(1)},${y.toFixed(1)}`;
      }
      followsSample = sample !== null;
      time += 1000 / rate_hz;
    }
  }
  return path;
}

/**
 * An artefact must not flatten the rest of a wave, so the scale leaves out the extremes.
 * @param {Stretch[]} stretches of one wave
 * @returns {{ middle: number, range: number }}
 */
function scaleOf(stretches) {
  const samples = stretches.flatMap((stretch) => stretch.samples);
  const sorted = Float32Array.from(samples.filter((sample) => sample !== null)).sort();
  const least = sorted[Math.floor(0.002 * sorted.length)] ?? 0;
  const most = sorted[Math.floor(0.998 * sorted.length)] ?? 0;

  const leastRange = stretches[0].wave === "ecg" ? 0.6 : 1e-9;
  return { middle: (least + most) / 2, range: Math.max(most - least, leastRange) };
}
