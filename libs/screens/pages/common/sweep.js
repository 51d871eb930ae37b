// One wave, drawn as monitors draw it: left to right, over the last sweep, with a gap that moves.

import { element, withAttributes } from "./dom.js";

/** The gap's share of the width. */
const GAP = 0.04;
/** Stretches arrive a few times a second. Drawing runs this far behind so that it moves evenly. */
const LAG_SECONDS = 0.4;
/** Drawing that is further behind than this jumps to the newest sample. */
const MOST_LAG_SECONDS = 1.5;
const STOPPED_MS = 2500;
/** Half the screen's rate is smooth enough, and leaves an old wall computer some room. */
const LEAST_FRAME_MS = 30;
const USUAL_SWEEP_SECONDS = 6;
/** @type {Record<string, number>} */
const SWEEP_SECONDS = { resp: 20, mat: 20, trend: 300 };
/**
 * Without these, the noise on a flat line would be blown up to look like a rhythm.
 * @type {Record<string, number>}
 */
const LEAST_RANGE = { ecg: 0.6, abp: 30, trend: 12 };
const NOTHING_DRAWN = -1;

export class Sweep {
  #canvas = element("canvas");
  #context = this.#canvas.getContext("2d");
  #resizeObserver = new ResizeObserver(([{ contentRect }]) => this.#resize(contentRect));
  /** A ring that holds one sweep, with NaN where there is no sample. */
  #samples;
  #rateHz;
  #leastRange;
  /** How many samples have arrived. */
  #written = 0;
  /** How many samples should be showing by now. It can have a fraction. */
  #position = 0;
  /** The samples up to here are on the canvas. */
  #drawn = NOTHING_DRAWN;
  #scale = { least: 0, range: 0 };
  #lastStretchAt = 0;
  #isVisible = false;

  /** @param {WaveFrame} first */
  constructor(first) {
    const { wave, label, rate_hz } = first;
    const canvas = withAttributes(this.#canvas, { role: "img", "aria-label": `${wave} wave` });
    this.root = element("div", "sweep", canvas, element("small", "", captionOf(first)));
    this.root.dataset.signal = wave === "trend" ? label : wave;

    const seconds = SWEEP_SECONDS[wave] ?? USUAL_SWEEP_SECONDS;
    this.#rateHz = Math.min(Math.max(rate_hz, 1), 1000);
    this.#leastRange = LEAST_RANGE[wave] ?? 1e-9;
    this.#samples = new Float32Array(Math.round(seconds * this.#rateHz)).fill(NaN);
    this.#resizeObserver.observe(this.root);
  }

  /** @param {WaveFrame} stretch */
  add(stretch) {
    for (const sample of stretch.samples) {
      this.#samples[this.#written % this.#samples.length] = sample ?? NaN;
      this.#written += 1;
    }
    this.#lastStretchAt = performance.now();
    if (this.#isVisible) {
      this.#fitScale();
    }
  }

  /** @param {number} seconds since the last time */
  draw(seconds) {
    const context = this.#context;
    if (!context || !this.#isVisible) {
      return;
    }

    this.#wipeIfStopped();
    this.#advance(seconds);
    const last = Math.floor(this.#position);
    if (last === this.#drawn) {
      return;
    }

    const size = this.#samples.length;
    let first = Math.max(0, this.#drawn - 1);
    if (this.#drawn === NOTHING_DRAWN || last - first > GAP * size) {
      context.clearRect(0, 0, this.#canvas.width, this.#canvas.height);
      first = Math.max(0, Math.ceil(Math.max(this.#written, last + GAP * size) - size));
    } else {
      this.#clearGap(context, last);
    }
    this.#stroke(context, first, last);
    this.#drawn = last;
  }

  /** @param {DOMRectReadOnly} box */
  #resize({ width, height }) {
    if (!this.root.isConnected) {
      this.#resizeObserver.disconnect();
    }

    this.#canvas.width = Math.round(width * devicePixelRatio);
    this.#canvas.height = Math.round(height * devicePixelRatio);
    if (this.#context) {
      this.#context.strokeStyle = getComputedStyle(this.root).color;
      this.#context.lineWidth = (height < 50 ? 1.3 : 1.7) * devicePixelRatio;
      this.#context.lineJoin = "round";
      this.#context.lineCap = "round";
    }

    this.#isVisible = width > 0 && height > 0;
    this.#drawn = NOTHING_DRAWN;
  }

  /** Changes the scale only when it has to, since that means drawing everything again. */
  #fitScale() {
    let least = Infinity;
    let most = -Infinity;
    for (const value of this.#samples) {
      if (value < least) {
        least = value;
      }
      if (value > most) {
        most = value;
      }
    }
    const hasNoSamples = least > most;
    if (hasNoSamples) {
      return;
    }

    const old = this.#scale;
    const range = Math.max(most - least, this.#leastRange);
    const fits = least >= old.least && most <= old.least + old.range;
    const isTallEnough = range > 0.55 * old.range;
    if (fits && isTallEnough) {
      return;
    }

    this.#scale = { least: (least + most) / 2 - 0.6 * range, range: 1.2 * range };
    this.#drawn = NOTHING_DRAWN;
  }

  /** A wave that has stopped must not be left standing as if it were live. */
  #wipeIfStopped() {
    if (this.#lastStretchAt && performance.now() - this.#lastStretchAt > STOPPED_MS) {
      this.#samples.fill(NaN);
      this.#lastStretchAt = 0;
      this.#drawn = NOTHING_DRAWN;
    }
  }

  /**
   * Moves on a little faster when far behind the newest sample, and a little slower when close.
   * @param {number} seconds since the last time
   */
  #advance(seconds) {
    const secondsBehind = (this.#written - this.#position) / this.#rateHz;
    if (secondsBehind > MOST_LAG_SECONDS) {
      this.#position = this.#written;
      return;
    }
    const paceHz = this.#rateHz * (0.8 + (0.2 * secondsBehind) / LAG_SECONDS);
    this.#position = Math.min(this.#written, this.#position + seconds * paceHz);
  }

  /**
   * @param {CanvasRenderingContext2D} context
   * @param {number} last the sample that the gap follows
   */
  #clearGap(context, last) {
    const { width, height } = this.#canvas;
    const size = this.#samples.length;
    const left = ((last % size) / size) * width + context.lineWidth;
    context.clearRect(left, 0, GAP * width, height);
    // The part of the gap that is past the right edge goes on at the left.
    context.clearRect(left - width, 0, GAP * width, height);
  }

  /**
   * @param {CanvasRenderingContext2D} context
   * @param {number} first
   * @param {number} last the first sample that is not drawn
   */
  #stroke(context, first, last) {
    const { width, height } = this.#canvas;
    const size = this.#samples.length;
    let followsSample = false;

    context.beginPath();
    for (let index = first; index < last; index++) {
      const slot = index % size;
      const share = (this.#samples[slot] - this.#scale.least) / this.#scale.range;
      const x = (slot / size) * width;
      const y = height * (1 - share);
      if (followsSample && slot !== 0) {
        context.lineTo(x, y);
      } else {
        context.moveTo(x, y);
      }
      followsSample = !Number.isNaN(share);
    }
    context.stroke();
  }
}

/** @param {(seconds: number) => void} draw is given the time since it last drew */
export function animate(draw) {
  let drawnAt = 0;

  /** @param {number} now */
  function step(now) {
    requestAnimationFrame(step);
    if (now - drawnAt < LEAST_FRAME_MS) {
      return;
    }
    draw((now - drawnAt) / 1000);
    drawnAt = now;
  }

  requestAnimationFrame(step);
}

/**
 * @param {WaveFrame} stretch
 * @returns {string} such as "pleth" or "ecg II"
 */
function captionOf({ wave, label }) {
  if (wave === "trend") {
    return "last 5 min";
  }
  return label.toLowerCase() === wave ? wave : `${wave} ${label}`;
}
