// One wave, drawn as monitors draw it: left to right, over the last sweep, with a gap that moves.

import { element } from "./dom.js";

const GAP = 0.04;
/** Stretches arrive a few times a second, and the pen runs this far behind so that it moves evenly. */
const LAG_SECONDS = 0.4;

export class Sweep {
  root = element("canvas");
  #ring;
  #rate;
  #leastRange;
  #written = 0;
  #drawn = 0;
  #lastStretch = 0;

  /** @param {WaveFrame} first */
  constructor(first) {
    this.root.dataset.signal = first.wave === "trend" ? first.label : first.wave;
    this.root.setAttribute("role", "img");
    this.root.setAttribute("aria-label", `${first.wave} wave`);
    this.#rate = Math.min(Math.max(first.rate_hz, 1), 1000);
    const seconds = first.wave === "trend" ? 300 : ["resp", "mat"].includes(first.wave) ? 20 : 6;
    // A trend that moves by 1 must not fill the tile as if it were a crisis.
    this.#leastRange = first.wave === "trend" ? 12 : 0;
    this.#ring = new Float32Array(Math.round(seconds * this.#rate)).fill(NaN);
  }

  /** @param {WaveFrame} stretch */
  add(stretch) {
    for (const sample of stretch.samples) this.#ring[this.#written++ % this.#ring.length] = sample ?? NaN;
    this.#lastStretch = performance.now();
  }

  /** @param {number} seconds since the last time */
  draw(seconds) {
    const { root } = this;
    const [width, height] = [root.clientWidth, root.clientHeight].map((size) => Math.round(size * devicePixelRatio));
    const pen = root.getContext("2d");
    if (!pen || !width) return;
    if (root.width !== width || root.height !== height) {
      Object.assign(root, { width, height });
      Object.assign(pen, { strokeStyle: getComputedStyle(root).color, lineWidth: 1.6 * devicePixelRatio, lineJoin: "round" });
    }
    pen.clearRect(0, 0, width, height);
    // A wave that has stopped is wiped, not left standing.
    if (performance.now() - this.#lastStretch > 2500) this.#ring.fill(NaN);

    const behind = (this.#written - this.#drawn) / this.#rate;
    this.#drawn = behind > 1.5 ? this.#written : Math.min(this.#written, this.#drawn + seconds * this.#rate * (0.8 + (0.2 * behind) / LAG_SECONDS));
    const size = this.#ring.length;
    const [first, last] = [Math.max(0, Math.ceil(Math.max(this.#written, this.#drawn + GAP * size) - size)), Math.floor(this.#drawn)];
    let [least, most] = [Infinity, -Infinity];
    for (let index = first; index < last; index++) {
      const value = this.#ring[index % size];
      if (value < least) least = value;
      if (value > most) most = value;
    }
    least = Math.min(least, most - this.#leastRange);
    pen.beginPath();
    let isDown = false;
    for (let index = first; index < last; index++) {
      const share = (this.#ring[index % size] - least) / (most - least || 1);
      const [x, y] = [((index % size) / size) * width, height * (0.92 - 0.84 * share)];
      if (isDown && index % size !== 0) pen.lineTo(x, y);
      else pen.moveTo(x, y);
      isDown = !Number.isNaN(share);
    }
    pen.stroke();
  }
}
