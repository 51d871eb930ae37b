// The handover: who is on duty, in which role, for which beds, and on which pager.

import { button, element, field, having, input, setText, toggle } from "../common/dom.js";
import { call } from "../common/link.js";
import { notify } from "../common/notice.js";
import { causeOf } from "../common/words.js";
import { who } from "./session.js";

/** @typedef {Hub["Staff"]} Staff */

/**
 * @param {string[]} list
 * @param {string} item
 * @param {boolean} isIn
 */
const withItem = (list, item, isIn) => [
  ...list.filter((other) => other !== item),
  ...(isIn ? [item] : []),
];

/** @implements {View} */
export class AssignmentsView {
  #people = element("div", "people");
  #gaps = having(element("div"), { "aria-live": "polite" });
  #state = element("span", "dim");
  #save = button("Save", () => this.#send(), "primary");
  #add = button("Add a person", () => this.#addPerson());
  /** @type {Staff[]} */
  #staff = [];
  /** @type {Hub["Tier"][]} */
  #tiers = [];
  /** @type {string[]} */
  #adapters = [];
  /** @type {string[]} */
  #beds = [];
  /** As the hub had it. Nothing until it has been read. */
  #saved = "";
  #due = 0;

  /** @type {string[]} */
  waves = [];
  root = element(
    "div",
    "page",
    element(
      "div",
      "bar",
      element("h2", "", "Assignments"),
      element("div", "actions", this.#state, this.#add, this.#save),
    ),
    this.#gaps,
    this.#people,
  );

  constructor() {
    this.#save.disabled = this.#add.disabled = true;
  }

  isUnsaved() {
    return this.#saved !== "" && JSON.stringify(this.#staff) !== this.#saved;
  }

  /** @param {WardFrame} frame */
  update({ beds }) {
    if (performance.now() > this.#due && !this.isUnsaved())
      void this.#load(beds.map(({ bed }) => bed));
  }

  /** @param {string[]} beds */
  async #load(beds) {
    this.#due = performance.now() + 5000;
    try {
      /** @type {[Staff[], Hub["Tier"][], Hub["Adapter"][]]} */
      const [staff, tiers, adapters] = await Promise.all([
        call("GET", ["staff"]),
        call("GET", ["tiers"]),
        call("GET", ["adapters"]),
      ]);
      if (
        this.isUnsaved() ||
        (JSON.stringify(staff) === this.#saved && String(beds) === String(this.#beds))
      )
        return;
      [this.#beds, this.#tiers, this.#adapters] = [beds, tiers, adapters.map(({ name }) => name)];
      this.#show(staff);
    } catch (error) {
      setText(this.#state, `The list cannot be read. ${causeOf(error)}`);
    }
  }

  /** @param {Staff[]} staff */
  #show(staff) {
    [this.#staff, this.#saved, this.#add.disabled] = [staff, JSON.stringify(staff), false];
    this.#people.replaceChildren(...staff.map((person) => this.#card(person)));
    this.#changed();
  }

  get #roles() {
    return [...new Set(this.#tiers.flatMap(({ role }) => role ?? []))];
  }

  #addPerson() {
    const person = { name: "", roles: this.#roles.slice(0, 1), beds: [], addresses: {} };
    this.#staff.push(person);
    this.#people.appendChild(this.#card(person)).querySelector("input")?.focus();
    this.#changed();
  }

  /** @param {Staff} person */
  #card(person) {
    /** @param {string} label @param {string} value @param {(text: string) => void} take */
    const text = (label, value, take) => {
      const box = input({ value, maxlength: 64 });
      box.oninput = () => (take(box.value.trim()), this.#changed());
      return field(label, box);
    };
    const addresses = this.#adapters.map((adapter) =>
      text(`Address on ${adapter}`, person.addresses[adapter] ?? "", (address) =>
        address ? (person.addresses[adapter] = address) : delete person.addresses[adapter],
      ),
    );
    const bedsTitle = element("legend");
    const retitle = () =>
      setText(
        bedsTitle,
        person.beds.length
          ? `Beds: ${person.beds.length}`
          : "Beds: the whole ward, unless some are chosen",
      );
    retitle();
    /** @param {"roles" | "beds"} key @param {string[]} names */
    const toggles = (key, names) =>
      [...new Set([...names, ...person[key]])].map((name) =>
        toggle(name, person[key].includes(name), (isOn) => {
          person[key] = withItem(person[key], name, isOn);
          retitle();
          this.#changed();
        }),
      );
    const remove = button("Off duty", () => {
      this.#staff = this.#staff.filter((other) => other !== person);
      card.remove();
      this.#add.focus();
      this.#changed();
    });
    const roles = this.#roles.length
      ? [element("fieldset", "", element("legend", "", "Role"), ...toggles("roles", this.#roles))]
      : [];
    const top = element(
      "div",
      "bar",
      text("Name", person.name, (name) => (person.name = name)),
      ...addresses,
      ...roles,
      remove,
    );
    const card = element(
      "section",
      "person",
      top,
      element("fieldset", "", bedsTitle, ...toggles("beds", this.#beds)),
    );
    return card;
  }

  #changed() {
    this.#save.disabled = !this.isUnsaved();
    setText(this.#state, this.isUnsaved() ? "Not saved yet" : "");
    const gaps = this.#tiers.flatMap(({ name, role }) => {
      const onDuty = this.#staff.filter((person) => role && person.roles.includes(role));
      const bare = this.#beds.filter(
        (bed) => !onDuty.some(({ beds }) => !beds.length || beds.includes(bed)),
      );
      return role && bare.length
        ? [
            element(
              "p",
              "warning",
              `No ${name} for ${bare.length === this.#beds.length ? "any bed" : bare.join(", ")}. Their calls skip that tier.`,
            ),
          ]
        : [];
    });
    const order = `Calls go to: ${this.#tiers.map(({ name }) => name).join(", then ")}.`;
    const note = this.#roles.length
      ? order
      : `${order} No tier pages people by role, so this list decides only what each phone shows.`;
    const parts = [element("p", "dim", note), ...gaps];
    if (this.#gaps.textContent !== parts.map((part) => part.textContent).join(""))
      this.#gaps.replaceChildren(...parts);
  }

  async #send() {
    try {
      const latest = JSON.stringify(await call("GET", ["staff"]));
      if (latest !== this.#saved) {
        this.#saved = latest;
        throw new Error(
          "somebody else has changed the list meanwhile; save again to replace theirs",
        );
      }
      this.#show(await call("PUT", ["staff"], { body: { by: who(), staff: this.#staff } }));
      notify("The assignments are saved, and count from the next page on.");
    } catch (error) {
      notify(`Not saved. ${causeOf(error)}`, true);
    }
  }
}
