// The alarm sounds: ten pulses in a burst for high priority, three for medium.

/** @typedef {{ onsetsMs: number[], pulseMs: number, repeatMs: number }} Burst */

/** @type {Record<"high" | "medium", Burst>} */
const BURSTS = {
  high: {
    onsetsMs: [0, 250, 500, 1000, 1250, 2000, 2250, 2500, 3000, 3250],
    pulseMs: 150,
    repeatMs: 8000,
  },
  medium: {
    onsetsMs: [0, 400, 800],
    pulseMs: 200,
    repeatMs: 15000,
  },
};
const FUNDAMENTAL_HZ = 440;
/** A pulse takes this share of its length to rise, and as long to fall. */
const RAMP_SHARE = 0.15;
const START_DELAY_SECONDS = 0.05;
/** Longer than any burst. */
const TONE_SECONDS = 4;
const TEST_MS = 1500;

export class Sounder {
  #audio = new AudioContext();
  /** A pure tone is hard to place in a room, so there are four harmonics at half strength. */
  #timbre = this.#audio.createPeriodicWave([0, 0, 0, 0, 0, 0], [0, 1, 0.5, 0.5, 0.5, 0.5]);
  /** @type {{ priority: Priority, repeatAt: number, tone: OscillatorNode } | undefined} */
  #playing;
  #testUntil = 0;

  constructor() {
    for (const gesture of ["click", "keydown"]) {
      addEventListener(gesture, () => this.#audio.resume());
    }
  }

  /**
   * Browsers keep a page silent until somebody has touched it.
   * @returns {boolean}
   */
  get isBlocked() {
    return this.#audio.state !== "running";
  }

  /** A page cannot tell that its speaker is muted or unplugged, so people must be able to try. */
  async test() {
    await this.#audio.resume();
    this.#testUntil = performance.now() + TEST_MS;
    if (this.#playing) {
      this.#playing.repeatAt = 0;
    }
    this.sound(this.#playing?.priority ?? "medium");
  }

  /**
   * Call this often with what should be sounding now.
   * @param {Priority | null | undefined} priority
   * @param {number} volume in percent
   */
  sound(priority, volume = 100) {
    const isTesting = performance.now() < this.#testUntil;
    if (isTesting && !priority) {
      return;
    }
    const playing = this.#playing;
    if (playing && playing.priority === priority && performance.now() < playing.repeatAt) {
      return;
    }

    playing?.tone.stop();
    this.#playing = undefined;
    if (!priority || priority === "low" || this.isBlocked) {
      return;
    }

    const burst = BURSTS[priority];
    const tone = this.#play(burst, volume);
    this.#playing = { priority, repeatAt: performance.now() + burst.repeatMs, tone };
  }

  /**
   * @param {Burst} burst
   * @param {number} volume in percent
   * @returns {OscillatorNode}
   */
  #play(burst, volume) {
    const tone = new OscillatorNode(this.#audio, {
      frequency: FUNDAMENTAL_HZ,
      periodicWave: this.#timbre,
    });
    const envelope = new GainNode(this.#audio, { gain: 0 });
    const start = this.#audio.currentTime + START_DELAY_SECONDS;

    for (const onsetMs of burst.onsetsMs) {
      for (const { afterMs, gain } of pulseShape(burst.pulseMs, volume)) {
        envelope.gain.linearRampToValueAtTime(gain, start + (onsetMs + afterMs) / 1000);
      }
    }

    tone.connect(envelope).connect(this.#audio.destination);
    tone.start(start);
    tone.stop(start + TONE_SECONDS);
    return tone;
  }
}

/**
 * @param {number} pulseMs
 * @param {number} volume in percent
 * @returns {{ afterMs: number, gain: number }[]} the corners of one pulse
 */
function pulseShape(pulseMs, volume) {
  const rampMs = RAMP_SHARE * pulseMs;
  const peak = volume / 200;
  return [
    { afterMs: 0, gain: 0 },
    { afterMs: rampMs, gain: peak },
    { afterMs: rampMs + pulseMs, gain: peak },
    { afterMs: 2 * rampMs + pulseMs, gain: 0 },
  ];
}
