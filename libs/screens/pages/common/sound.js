// The alarm sounds: ten pulses in a burst for high priority, three for medium.

const BURSTS = {
  high: {
    onsets: [0, 250, 500, 1000, 1250, 2000, 2250, 2500, 3000, 3250],
    length: 150,
    every: 8000,
  },
  medium: { onsets: [0, 400, 800], length: 200, every: 15000 },
};
const FUNDAMENTAL_HZ = 440;

export class Sounder {
  #audio = new AudioContext();
  /** A pure tone is hard to place in a room, so there are four harmonics at half strength. */
  #timbre = this.#audio.createPeriodicWave([0, 0, 0, 0, 0, 0], [0, 1, 0.5, 0.5, 0.5, 0.5]);
  /** @type {{ priority: Priority, until: number, tone: OscillatorNode } | undefined} */
  #playing;
  #testUntil = 0;

  /** Browsers keep a page silent until somebody has touched it. */
  get isBlocked() {
    return this.#audio.state !== "running";
  }

  constructor() {
    for (const touch of ["click", "keydown"])
      addEventListener(touch, () => void this.#audio.resume());
  }

  /** A page cannot tell that the speaker is muted or unplugged, so people must be able to try it. */
  async test() {
    await this.#audio.resume();
    this.#testUntil = performance.now() + 1500;
    if (this.#playing) this.#playing.until = 0;
    this.sound(this.#playing?.priority ?? "medium");
  }

  /**
   * Call this often with what should be sounding now.
   * @param {Priority | null | undefined} priority
   * @param {number} volume in percent
   */
  sound(priority, volume = 100) {
    if (performance.now() < this.#testUntil && !priority) return;
    if (
      this.#playing &&
      this.#playing.priority === priority &&
      performance.now() < this.#playing.until
    )
      return;
    this.#playing?.tone.stop();
    this.#playing = undefined;
    if (!priority || priority === "low" || this.isBlocked) return;
    const { onsets, length, every } = BURSTS[priority];
    const tone = new OscillatorNode(this.#audio, {
      frequency: FUNDAMENTAL_HZ,
      periodicWave: this.#timbre,
    });
    const envelope = new GainNode(this.#audio, { gain: 0 });
    const start = this.#audio.currentTime + 0.05;
    for (const onset of onsets) {
      const ramp = 0.15 * length;
      for (const [after, level] of [
        [0, 0],
        [ramp, volume / 200],
        [ramp + length, volume / 200],
        [2 * ramp + length, 0],
      ]) {
        envelope.gain.linearRampToValueAtTime(level, start + (onset + after) / 1000);
      }
    }
    tone.connect(envelope).connect(this.#audio.destination);
    tone.start(start);
    tone.stop(start + 4);
    this.#playing = { priority, until: performance.now() + every, tone };
  }
}
