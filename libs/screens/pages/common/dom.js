// Builds and updates elements. Text only ever goes in as text, so a name can never become markup.

/** @typedef {Node | string} Child */
/** @typedef {Record<string, string | number>} Attributes */

/**
 * @template Value
 * @typedef {{ label: string, value: Value }} Choice
 */

const SVG_NAMESPACE = "http://www.w3.org/2000/svg";

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {string} className
 * @param {Child[]} children
 * @returns {HTMLElementTagNameMap[Tag]}
 */
export function element(tag, className = "", ...children) {
  const created = document.createElement(tag);
  if (className) {
    created.className = className;
  }
  created.append(...children);
  return created;
}

/**
 * @param {Element} target
 * @param {Attributes} attributes
 */
export function setAttributes(target, attributes) {
  for (const [name, value] of Object.entries(attributes)) {
    target.setAttribute(name, String(value));
  }
}

/**
 * @template {Element} Target
 * @param {Target} target
 * @param {Attributes} attributes
 * @returns {Target} the same element
 */
export function withAttributes(target, attributes) {
  setAttributes(target, attributes);
  return target;
}

/**
 * @param {keyof SVGElementTagNameMap} tag
 * @param {Attributes} attributes
 * @param {Child[]} children
 * @returns {SVGElement}
 */
export function svgElement(tag, attributes, ...children) {
  const created = document.createElementNS(SVG_NAMESPACE, tag);
  setAttributes(created, attributes);
  created.append(...children);
  return created;
}

/**
 * @param {string} label
 * @param {() => unknown} onClick
 * @param {string} className
 * @returns {HTMLButtonElement}
 */
export function button(label, onClick, className = "") {
  const created = withAttributes(element("button", className, label), { type: "button" });
  created.onclick = () => {
    onClick();
  };
  return created;
}

/**
 * @param {string} label
 * @param {string} href
 * @param {string} className
 * @returns {HTMLAnchorElement}
 */
export function link(label, href, className = "") {
  return withAttributes(element("a", className, label), { href });
}

/**
 * @param {string} label
 * @param {HTMLElement} control
 * @returns {HTMLLabelElement}
 */
export function field(label, control) {
  return element("label", "field", element("span", "", label), control);
}

/**
 * @param {string} title
 * @param {HTMLElement[]} children
 * @returns {HTMLFieldSetElement}
 */
export function fieldset(title, ...children) {
  return element("fieldset", "", element("legend", "", title), ...children);
}

/**
 * @param {Attributes} attributes
 * @returns {HTMLInputElement}
 */
export function input(attributes = {}) {
  return withAttributes(element("input"), { autocomplete: "off", ...attributes });
}

/**
 * @param {Choice<string>[]} options
 * @returns {HTMLSelectElement}
 */
export function select(options) {
  return element("select", "", ...options.map(({ label, value }) => new Option(label, value)));
}

/**
 * @param {string} label
 * @param {boolean} isOn
 * @param {(isOn: boolean) => void} onChange
 * @returns {HTMLLabelElement}
 */
export function toggle(label, isOn, onChange) {
  const box = input({ type: "checkbox", value: label });
  box.checked = isOn;
  box.onchange = () => onChange(box.checked);
  return element("label", "toggle", box, element("span", "", label));
}

/**
 * Buttons of which one is pressed.
 * @template Value
 * @param {string} name
 * @param {Choice<Value>[]} options
 * @param {Value} initial
 * @param {(value: Value) => void} onChoose
 * @returns {HTMLElement}
 */
export function choices(name, options, initial, onChoose) {
  const buttons = options.map(({ label, value }) => button(label, () => choose(value)));

  /** @param {Value} chosen */
  function showPressed(chosen) {
    for (const [index, { value }] of options.entries()) {
      setAttributes(buttons[index], { "aria-pressed": String(value === chosen) });
    }
  }

  /** @param {Value} value */
  function choose(value) {
    showPressed(value);
    onChoose(value);
  }

  showPressed(initial);
  const group = element("div", "choices", ...buttons);
  return withAttributes(group, { role: "group", "aria-label": name });
}

/**
 * @param {string[]} header
 * @param {Child[][]} rows each begins with its own heading
 * @param {string} className
 * @returns {HTMLTableElement}
 */
export function table(header, rows, className = "") {
  const headings = header.map((text) => tableHeading(text, "col"));
  const head = element("thead", "", element("tr", "", ...headings));
  const body = element("tbody", "", ...rows.map(tableRow));
  return element("table", className, head, body);
}

/**
 * @param {Child[]} row
 * @returns {HTMLTableRowElement}
 */
function tableRow([heading, ...rest]) {
  const cells = rest.map((cell) => element("td", "", cell));
  return element("tr", "", tableHeading(heading, "row"), ...cells);
}

/**
 * @param {Child} content
 * @param {"row" | "col"} scope
 * @returns {HTMLTableCellElement}
 */
function tableHeading(content, scope) {
  return withAttributes(element("th", "", content), { scope });
}

/**
 * Lets the keyboard scroll what is too wide.
 * @param {string} name
 * @param {Child} content
 * @returns {HTMLElement}
 */
export function scrolling(name, content) {
  const box = element("div", "scrolling", content);
  return withAttributes(box, { role: "group", "aria-label": name, tabindex: 0 });
}

/**
 * @param {string} id
 * @returns {HTMLElement}
 */
export function byId(id) {
  const found = document.getElementById(id);
  if (!found) {
    throw new Error(`the page has no #${id}`);
  }
  return found;
}

/**
 * Leaves equal text alone, which spares the layout and screen readers.
 * @param {Element} target
 * @param {string} text
 */
export function setText(target, text) {
  if (target.textContent !== text) {
    target.textContent = text;
  }
}

/**
 * @param {HTMLElement} target
 * @param {Priority | null | undefined} priority
 */
export function setPriority(target, priority) {
  if (!priority) {
    delete target.dataset.priority;
  } else if (target.dataset.priority !== priority) {
    target.dataset.priority = priority;
  }
}

/**
 * Keeps one view for each key, in the keys' order. It moves only what is out of place, so that the
 * focus stays where it is.
 * @template {{ root: HTMLElement }} Part
 * @param {HTMLElement} parent
 * @param {Map<string, Part>} views
 * @param {string[]} keys
 * @param {(key: string) => Part} create
 */
export function reconcile(parent, views, keys, create) {
  const focused = document.activeElement;

  const wanted = new Set(keys);
  for (const [key, view] of views) {
    if (!wanted.has(key)) {
      view.root.remove();
      views.delete(key);
    }
  }

  for (const [index, key] of keys.entries()) {
    const view = views.get(key) ?? create(key);
    views.set(key, view);
    if (parent.children[index] !== view.root) {
      parent.insertBefore(view.root, parent.children[index] ?? null);
    }
  }

  if (focused !== document.activeElement && focused instanceof HTMLElement) {
    focused.focus({ preventScroll: true });
  }
}
