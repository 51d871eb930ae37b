// The waves kept around one alarm, as a strip to scroll through.

import { element, scrolling, shape } from "../common/dom.js";
import { call } from "../common/link.js";
import { clock } from "../common/words.js";

const BEFORE_MS = 60000;
const AFTER_MS = 30000;
/** About 25 mm a second, as on paper. */
const PIXELS_PER_MS = 0.095;
const LANE = 84;
const WAVE_ORDER = ["ecg", "pleth", "abp", "resp", "mat"];

/**
 * @param {Hub["KeptStretch"][]} stretches of one wave
 * @param {number} from
 * @param {number} top
 */
function trace(stretches, from, top) {
  // An artefact must not flatten the rest, so the scale leaves out the extremes.
  const sorted = Float32Array.from(
    stretches.flatMap((one) => one.samples).filter((sample) => sample !== null),
  ).sort();
  const [least, most] = [0.002, 0.998].map(
    (share) => sorted[Math.floor(share * sorted.length)] ?? 0,
  );
  const range = Math.max(most - least, stretches[0].wave === "ecg" ? 0.6 : 1e-9);
  let [path, end, isDown] = ["", 0, false];
  for (const { until, rate_hz, samples } of stretches) {
    // A stretch is stamped when it arrives, so those that follow on are joined.
    const stamped = Date.parse(until) - (1000 * samples.length) / rate_hz;
    if (Math.abs(stamped - end) > 1000) [end, isDown] = [stamped, false];
    for (const sample of samples) {
      const share = Math.min(
        1.1,
        Math.max(-0.1, 0.5 + ((sample ?? 0) - (least + most) / 2) / range),
      );
      if (sample !== null)
        path += `${isDown ? "L" : "M"}${((end - from) * PIXELS_PER_MS).toFixed(1)},${(top + LANE * (0.9 - 0.75 * share)).toFixed(1)}`;
      [isDown, end] = [sample !== null, end + 1000 / rate_hz];
    }
  }
  return path;
}

/**
 * @param {HTMLElement} place
 * @param {string} stay
 * @param {string} at when the alarm came
 */
export async function showStrip(place, stay, at) {
  const [from, to] = [Date.parse(at) - BEFORE_MS, Date.parse(at) + AFTER_MS];
  /** @type {Hub["KeptStretch"][]} */
  const stretches = await call("GET", ["stays", stay, "waves"], {
    query: { from: new Date(from).toISOString(), to: new Date(to).toISOString() },
  });
  const waves = WAVE_ORDER.filter((wave) => stretches.some((one) => one.wave === wave));
  if (!waves.length)
    return place.replaceChildren(element("p", "dim", `No waves are kept from ${clock(at)}.`));
  const [height, alarmX] = [waves.length * LANE + 20, BEFORE_MS * PIXELS_PER_MS];
  const seconds = Array.from({ length: (to - from) / 1000 }, (_, second) => second * 1000);
  const picture = shape(
    "svg",
    {
      width: (to - from) * PIXELS_PER_MS,
      height,
      role: "img",
      "aria-label": `Waves around ${clock(at)}: ${waves.join(", ")}`,
    },
    shape("path", {
      d: seconds.map((ms) => `M${ms * PIXELS_PER_MS},18V${height}`).join(""),
      class: "grid",
    }),
    ...seconds
      .filter((ms) => ms % 5000 === 0)
      .map((ms) =>
        shape(
          "text",
          { x: ms * PIXELS_PER_MS + 3, y: 13 },
          clock(from + ms) + (ms === BEFORE_MS ? " alarm" : ""),
        ),
      ),
    ...waves.map((wave, lane) =>
      shape("path", {
        d: trace(
          stretches.filter((one) => one.wave === wave),
          from,
          20 + lane * LANE,
        ),
        class: "slow",
        "data-signal": wave,
      }),
    ),
    shape("line", { x1: alarmX, x2: alarmX, y1: 0, y2: height, class: "limit" }),
  );
  const strip = scrolling(`Waves around ${clock(at)}`, picture);
  place.replaceChildren(
    element("p", "dim", `${waves.join(", ")} · a line each second · scroll for the minute before`),
    strip,
  );
  strip.scrollLeft = alarmX - 0.75 * strip.clientWidth;
}
