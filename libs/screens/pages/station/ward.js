// The ward view: a tile for each bed, in the order of the corridor. No alarm ever moves one.

import { element, reconcile } from "../common/dom.js";
import { Tile } from "./tile.js";

/** A tile's best width, in heights. */
const TILE_ASPECT = 2;
const NARROWEST_TILE_PX = 190;
/** A view that is narrower than this has one column. */
const PHONE_WIDTH_PX = 700;

/** @implements {View} */
export class WardView {
  #grid = element("div", "tiles");
  #empty = element("p", "dim page", "No bed has connected to this hub yet.");
  /** @type {Map<string, Tile>} */
  #tiles = new Map();
  #size = { width: 0, height: 0 };

  root = element("div", "ward", this.#grid, this.#empty);
  /** @type {string[] | null} */
  waves = null;

  constructor() {
    this.#empty.hidden = true;
    const observer = new ResizeObserver(([{ contentRect }]) => this.#resize(contentRect));
    observer.observe(this.root);
  }

  /** @param {WardFrame} frame */
  update({ beds, incidents }) {
    const countBefore = this.#tiles.size;
    const names = beds.map(({ bed }) => bed);
    reconcile(this.#grid, this.#tiles, names, (name) => new Tile(name));
    if (this.#tiles.size !== countBefore) {
      this.#arrange();
    }

    for (const bed of beds) {
      this.#tiles.get(bed.bed)?.update(bed, incidents);
    }
    this.#empty.hidden = beds.length > 0;
  }

  /** @param {WaveFrame} stretch */
  addWave(stretch) {
    this.#tiles.get(stretch.bed)?.monitor.addWave(stretch);
  }

  /** @param {number} seconds */
  draw(seconds) {
    for (const tile of this.#tiles.values()) {
      tile.monitor.draw(seconds);
    }
  }

  /** @param {DOMRectReadOnly} box */
  #resize({ width }) {
    // The height is the window's, so that a banner which comes and goes moves no tile to another
    // column.
    this.#size = { width, height: innerHeight };
    this.#arrange();
  }

  #arrange() {
    this.#grid.style.setProperty("--columns", String(this.#bestColumns()));
  }

  /** @returns {number} the least number of columns that gives the largest tiles */
  #bestColumns() {
    if (this.#size.width < PHONE_WIDTH_PX) {
      return 1;
    }

    const most = Math.floor(this.#size.width / NARROWEST_TILE_PX);
    let best = 1;
    for (let columns = 2; columns <= most; columns++) {
      if (this.#tileHeightWith(columns) > this.#tileHeightWith(best)) {
        best = columns;
      }
    }
    return best;
  }

  /**
   * @param {number} columns
   * @returns {number} the height of the largest tile of the best shape that would fit
   */
  #tileHeightWith(columns) {
    const { width, height } = this.#size;
    const rows = Math.ceil(this.#tiles.size / columns);
    return Math.min(width / columns / TILE_ASPECT, height / rows);
  }
}
