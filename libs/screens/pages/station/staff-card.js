// One person on the staff list: the controls for their name, addresses, roles and beds.

import { button, element, field, fieldset, input, setText, toggle } from "../common/dom.js";

/**
 * @typedef {object} Options
 * @property {string[]} adapters
 * @property {string[]} roles
 * @property {string[]} beds
 * @property {() => void} onChange
 * @property {() => void} onRemove
 */

export class StaffCard {
  #person;
  #onChange;
  #bedsTitle = element("legend");

  /**
   * @param {Hub["Staff"]} person is edited in place
   * @param {Options} options
   */
  constructor(person, { adapters, roles, beds, onChange, onRemove }) {
    this.#person = person;
    this.#onChange = onChange;

    const bar = element("div", "bar", this.#createNameField());
    bar.append(...adapters.map((adapter) => this.#createAddressField(adapter)));
    if (roles.length) {
      bar.append(fieldset("Role", ...this.#createToggles("roles", roles)));
    }
    bar.append(button("Off duty", onRemove));

    const bedChoice = element(
      "fieldset",
      "",
      this.#bedsTitle,
      ...this.#createToggles("beds", beds),
    );
    this.root = element("section", "person", bar, bedChoice);
    this.#showBedCount();
  }

  /** @returns {HTMLElement} */
  #createNameField() {
    return textField("Name", this.#person.name, (name) => {
      this.#person.name = name;
      this.#onChange();
    });
  }

  /**
   * @param {string} adapter
   * @returns {HTMLElement}
   */
  #createAddressField(adapter) {
    const address = this.#person.addresses[adapter] ?? "";
    return textField(`Address on ${adapter}`, address, (text) => this.#setAddress(adapter, text));
  }

  /**
   * @param {string} adapter
   * @param {string} address
   */
  #setAddress(adapter, address) {
    if (address) {
      this.#person.addresses[adapter] = address;
    } else {
      delete this.#person.addresses[adapter];
    }
    this.#onChange();
  }

  /**
   * @param {"roles" | "beds"} list
   * @param {string[]} offered
   * @returns {HTMLElement[]} one for each name that is offered or that the person already has
   */
  #createToggles(list, offered) {
    const chosen = this.#person[list];
    const names = [...new Set([...offered, ...chosen])];
    return names.map((name) =>
      toggle(name, chosen.includes(name), (isOn) => this.#handleToggle(list, name, isOn)),
    );
  }

  /**
   * @param {"roles" | "beds"} list
   * @param {string} name
   * @param {boolean} isOn
   */
  #handleToggle(list, name, isOn) {
    const others = this.#person[list].filter((other) => other !== name);
    this.#person[list] = isOn ? [...others, name] : others;
    this.#showBedCount();
    this.#onChange();
  }

  #showBedCount() {
    const count = this.#person.beds.length;
    const title = count ? `Beds: ${count}` : "Beds: the whole ward, unless some are chosen";
    setText(this.#bedsTitle, title);
  }
}

/**
 * @param {string} label
 * @param {string} value
 * @param {(text: string) => void} onInput
 * @returns {HTMLElement}
 */
function textField(label, value, onInput) {
  const box = input({ value, maxlength: 64 });
  box.oninput = () => onInput(box.value.trim());
  return field(label, box);
}
