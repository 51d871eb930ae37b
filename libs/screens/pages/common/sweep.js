// One wave, drawn as monitors draw it: left to right, over the last sweep, with a gap that moves.

import { element, having } from "./dom.js";

const GAP = 0.04;
/** Stretches arrive a few times a second, and the pen runs this far behind so that it moves evenly. */
const LAG_SECONDS = 0.4;
const STOPPED_MS = 2500;
/**
 * Without these, the noise on a flat line would be blown up to look like a rhythm.
 * @type {Record<string, number>}
 */
const LEAST_RANGE = { ecg: 0.6, abp: 30, trend: 12 };

export class Sweep {
  #canvas = element("canvas");
  #pen = this.#canvas.getContext("2d");
  #resizes = new ResizeObserver(([{ contentRect }]) => this.#resize(contentRect));
  #ring;
  #rate;
  #leastRange;
  #written = 0;
  #position = 0;
  /** The samples up to here are on the canvas; nothing is if it is negative. */
  #drawn = -1;
  #scale = { least: 0, range: 0 };
  #lastStretch = 0;
  #isVisible = false;

  /** @param {WaveFrame} first */
  constructor(first) {
    const name =
      first.wave === "trend"
        ? "last 5 min"
        : first.label.toLowerCase() === first.wave
          ? first.wave
          : `${first.wave} ${first.label}`;
    this.root = element(
      "div",
      "sweep",
      having(this.#canvas, { role: "img", "aria-label": `${first.wave} wave` }),
      element("small", "", name),
    );
    this.root.dataset.signal = first.wave === "trend" ? first.label : first.wave;
    this.#rate = Math.min(Math.max(first.rate_hz, 1), 1000);
    const seconds = first.wave === "trend" ? 300 : ["resp", "mat"].includes(first.wave) ? 20 : 6;
    this.#leastRange = LEAST_RANGE[first.wave] ?? 1e-9;
    this.#ring = new Float32Array(Math.round(seconds * this.#rate)).fill(NaN);
    this.#resizes.observe(this.root);
  }

  /** @param {DOMRectReadOnly} box */
  #resize({ width, height }) {
    if (!this.root.isConnected) this.#resizes.disconnect();
    Object.assign(this.#canvas, {
      width: Math.round(width * devicePixelRatio),
      height: Math.round(height * devicePixelRatio),
    });
    const lineWidth = (height < 50 ? 1.3 : 1.7) * devicePixelRatio;
    Object.assign(this.#pen ?? {}, {
      strokeStyle: getComputedStyle(this.root).color,
      lineWidth,
      lineJoin: "round",
      lineCap: "round",
    });
    [this.#isVisible, this.#drawn] = [width > 0 && height > 0, -1];
  }

  /** @param {WaveFrame} stretch */
  add(stretch) {
    for (const sample of stretch.samples)
      this.#ring[this.#written++ % this.#ring.length] = sample ?? NaN;
    this.#lastStretch = performance.now();
    if (this.#isVisible) this.#fit();
  }

  /** Changes the scale only when it has to, since that means drawing everything again. */
  #fit() {
    let [least, most] = [Infinity, -Infinity];
    for (const value of this.#ring) {
      if (value < least) least = value;
      if (value > most) most = value;
    }
    const [old, range] = [this.#scale, Math.max(most - least, this.#leastRange)];
    if (
      least > most ||
      (least >= old.least && most <= old.least + old.range && range > 0.55 * old.range)
    )
      return;
    [this.#scale, this.#drawn] = [
      { least: (least + most) / 2 - 0.6 * range, range: 1.2 * range },
      -1,
    ];
  }

  /** @param {number} seconds since the last time */
  draw(seconds) {
    const [pen, { width, height }, size] = [this.#pen, this.#canvas, this.#ring.length];
    if (!pen || !this.#isVisible) return;
    // A wave that has stopped is wiped, not left standing.
    if (this.#lastStretch && performance.now() - this.#lastStretch > STOPPED_MS) {
      this.#ring.fill(NaN);
      [this.#lastStretch, this.#drawn] = [0, -1];
    }
    const behind = (this.#written - this.#position) / this.#rate;
    const pace = this.#rate * (0.8 + (0.2 * behind) / LAG_SECONDS);
    this.#position =
      behind > 1.5 ? this.#written : Math.min(this.#written, this.#position + seconds * pace);
    const last = Math.floor(this.#position);
    if (last === this.#drawn) return;
    let first = Math.max(0, this.#drawn - 1);
    if (this.#drawn < 0 || last - first > GAP * size) {
      pen.clearRect(0, 0, width, height);
      first = Math.max(0, Math.ceil(Math.max(this.#written, last + GAP * size) - size));
    } else {
      const from = ((last % size) / size) * width + pen.lineWidth;
      for (const shift of [0, width]) pen.clearRect(from - shift, 0, GAP * width, height);
    }
    pen.beginPath();
    let isDown = false;
    for (let index = first; index < last; index++) {
      const share = (this.#ring[index % size] - this.#scale.least) / this.#scale.range;
      const [x, y] = [((index % size) / size) * width, height * (1 - share)];
      if (isDown && index % size !== 0) pen.lineTo(x, y);
      else pen.moveTo(x, y);
      isDown = !Number.isNaN(share);
    }
    pen.stroke();
    this.#drawn = last;
  }
}

/** @param {(seconds: number) => void} draw */
export function animate(draw) {
  let lastDrawn = 0;
  /** @param {number} now */
  const step = (now) => {
    requestAnimationFrame(step);
    // Half the screen's rate is smooth enough, and leaves an old wall computer some room.
    if (now - lastDrawn < 30) return;
    draw((now - lastDrawn) / 1000);
    lastDrawn = now;
  };
  requestAnimationFrame(step);
}
