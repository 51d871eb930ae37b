// The handover: who is on duty, in which role, for which beds, and on which pager.

import { call } from "../common/api.js";
import { button, element, setText, withAttributes } from "../common/dom.js";
import { notify } from "../common/notice.js";
import { causeOf } from "../common/words.js";
import { userName } from "./session.js";
import { StaffCard } from "./staff-card.js";

/** @typedef {Hub["Staff"]} Staff */

const REFRESH_MS = 5000;

/** @implements {View} */
export class AssignmentsView {
  #people = element("div", "people");
  #coverage = withAttributes(element("div"), { "aria-live": "polite" });
  #status = element("span", "dim");
  #saveButton = button("Save", () => this.#save(), "primary");
  #addButton = button("Add a person", () => this.#addPerson());
  /** @type {Staff[]} */
  #staff = [];
  /** @type {Hub["Tier"][]} */
  #tiers = [];
  /** @type {string[]} */
  #adapters = [];
  /** @type {string[]} */
  #beds = [];
  /** The staff list as the hub had it. It is empty until the list has been read. */
  #savedJson = "";
  #refreshAt = 0;

  /** @type {string[]} */
  waves = [];

  constructor() {
    this.#saveButton.disabled = true;
    this.#addButton.disabled = true;

    const actions = element("div", "actions", this.#status, this.#addButton, this.#saveButton);
    const bar = element("div", "bar", element("h2", "", "Assignments"), actions);
    this.root = element("div", "page", bar, this.#coverage, this.#people);
  }

  /** @returns {boolean} */
  isUnsaved() {
    return this.#savedJson !== "" && JSON.stringify(this.#staff) !== this.#savedJson;
  }

  /** @param {WardFrame} frame */
  update({ beds }) {
    if (performance.now() > this.#refreshAt && !this.isUnsaved()) {
      this.#load(beds.map(({ bed }) => bed));
    }
  }

  /** @returns {string[]} the roles that some tier pages */
  get #roles() {
    return [...new Set(this.#tiers.flatMap(({ role }) => role ?? []))];
  }

  /** @param {string[]} beds */
  async #load(beds) {
    this.#refreshAt = performance.now() + REFRESH_MS;
    try {
      /** @type {[Staff[], Hub["Tier"][], Hub["Adapter"][]]} */
      const [staff, tiers, adapters] = await Promise.all([
        call("GET", ["staff"]),
        call("GET", ["tiers"]),
        call("GET", ["adapters"]),
      ]);

      const hasSameStaff = JSON.stringify(staff) === this.#savedJson;
      const hasSameBeds = String(beds) === String(this.#beds);
      if (this.isUnsaved() || (hasSameStaff && hasSameBeds)) {
        return;
      }

      this.#adapters = adapters.map(({ name }) => name);
      this.#tiers = tiers;
      this.#beds = beds;
      this.#show(staff);
    } catch (error) {
      setText(this.#status, `The list cannot be read. ${causeOf(error)}`);
    }
  }

  /** @param {Staff[]} staff */
  #show(staff) {
    this.#staff = staff;
    this.#savedJson = JSON.stringify(staff);
    this.#addButton.disabled = false;
    this.#people.replaceChildren(...staff.map((person) => this.#createCard(person)));
    this.#handleChange();
  }

  /**
   * @param {Staff} person
   * @returns {HTMLElement}
   */
  #createCard(person) {
    const card = new StaffCard(person, {
      adapters: this.#adapters,
      roles: this.#roles,
      beds: this.#beds,
      onChange: () => this.#handleChange(),
      onRemove: () => this.#removePerson(person, card.root),
    });
    return card.root;
  }

  #addPerson() {
    const person = { name: "", roles: this.#roles.slice(0, 1), beds: [], addresses: {} };
    this.#staff.push(person);

    const card = this.#createCard(person);
    this.#people.append(card);
    card.querySelector("input")?.focus();
    this.#handleChange();
  }

  /**
   * @param {Staff} person
   * @param {HTMLElement} card
   */
  #removePerson(person, card) {
    this.#staff = this.#staff.filter((other) => other !== person);
    card.remove();
    this.#addButton.focus();
    this.#handleChange();
  }

  #handleChange() {
    this.#saveButton.disabled = !this.isUnsaved();
    setText(this.#status, this.isUnsaved() ? "Not saved yet" : "");
    this.#showCoverage();
  }

  /** Says in which order people are called, and warns of beds for which a tier has nobody. */
  #showCoverage() {
    let note = `Calls go to: ${this.#tiers.map(({ name }) => name).join(", then ")}.`;
    if (!this.#roles.length) {
      note += " No tier pages people by role, so this list decides only what each phone shows.";
    }

    const lines = [element("p", "dim", note)];
    for (const { name, role } of this.#tiers) {
      const uncovered = role ? this.#bedsWithout(role) : [];
      if (uncovered.length) {
        const beds = uncovered.length === this.#beds.length ? "any bed" : uncovered.join(", ");
        lines.push(element("p", "warning", `No ${name} for ${beds}. Their calls skip that tier.`));
      }
    }

    // A screen reader reads this out whenever it is replaced.
    const text = lines.map((line) => line.textContent).join("");
    if (this.#coverage.textContent !== text) {
      this.#coverage.replaceChildren(...lines);
    }
  }

  /**
   * @param {string} role
   * @returns {string[]} the beds for which nobody has that role
   */
  #bedsWithout(role) {
    const onDuty = this.#staff.filter((person) => person.roles.includes(role));
    return this.#beds.filter((bed) => !onDuty.some((person) => looksAfter(person, bed)));
  }

  async #save() {
    try {
      const latestJson = JSON.stringify(await call("GET", ["staff"]));
      if (latestJson !== this.#savedJson) {
        this.#savedJson = latestJson;
        throw new Error(
          "somebody else has changed the list meanwhile; save again to replace theirs",
        );
      }

      const saved = await call("PUT", ["staff"], { body: { by: userName(), staff: this.#staff } });
      this.#show(saved);
      notify("The assignments are saved, and count from the next page on.");
    } catch (error) {
      notify(`Not saved. ${causeOf(error)}`, "problem");
    }
  }
}

/**
 * @param {Staff} person
 * @param {string} bed
 * @returns {boolean} true for every bed if the person has none of their own
 */
function looksAfter({ beds }, bed) {
  return !beds.length || beds.includes(bed);
}
