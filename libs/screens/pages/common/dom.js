// Builds and updates elements. Text only ever goes in as text, so a name can never become markup.

/** @typedef {Node | string} Child */

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {string} className
 * @param {Child[]} children
 * @returns {HTMLElementTagNameMap[Tag]}
 */
export function element(tag, className = "", ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children);
  return made;
}

/**
 * @template {Element} Target
 * @param {Target} target
 * @param {Record<string, string | number>} attributes
 */
export function having(target, attributes) {
  for (const [name, value] of Object.entries(attributes)) target.setAttribute(name, String(value));
  return target;
}

/**
 * @param {keyof SVGElementTagNameMap} tag
 * @param {Record<string, string | number>} attributes
 * @param {Child[]} children
 */
export function shape(tag, attributes, ...children) {
  const made = having(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes);
  made.append(...children);
  return made;
}

/**
 * @param {string} label
 * @param {() => unknown} act
 */
export function button(label, act, className = "") {
  const made = having(element("button", className, label), { type: "button" });
  made.onclick = () => void act();
  return made;
}

/**
 * @param {string} label
 * @param {string} href
 */
export function link(label, href, className = "") {
  return having(element("a", className, label), { href });
}

/**
 * @param {string} label
 * @param {HTMLElement} control
 */
export function field(label, control) {
  return element("label", "field", element("span", "", label), control);
}

/** @param {Record<string, string | number>} attributes */
export function input(attributes = {}) {
  return having(element("input"), { autocomplete: "off", ...attributes });
}

/** @param {[value: string, label: string][]} options */
export function select(options) {
  return element("select", "", ...options.map(([value, label]) => new Option(label, value)));
}

/**
 * @param {string} label
 * @param {boolean} isOn
 * @param {(isOn: boolean) => void} change
 */
export function toggle(label, isOn, change) {
  const box = input({ type: "checkbox", value: label });
  box.checked = isOn;
  box.onchange = () => change(box.checked);
  return element("label", "toggle", box, element("span", "", label));
}

/**
 * Buttons of which one is pressed.
 * @template Value
 * @param {string} name
 * @param {[label: string, value: Value][]} options
 * @param {Value} first
 * @param {(value: Value) => void} choose
 */
export function choices(name, options, first, choose) {
  /** @param {Value} chosen */
  const press = (chosen) =>
    buttons.forEach((one, index) =>
      having(one, { "aria-pressed": String(options[index][1] === chosen) }),
    );
  /** @type {HTMLButtonElement[]} */
  const buttons = options.map(([label, value]) =>
    button(label, () => (press(value), choose(value))),
  );
  press(first);
  return having(element("div", "choices", ...buttons), { role: "group", "aria-label": name });
}

/**
 * @param {string[]} header
 * @param {Child[][]} rows each begins with its own heading
 */
export function table(header, rows, className = "") {
  /** @param {Child} text @param {string} scope */
  const heading = (text, scope) => having(element("th", "", text), { scope });
  const body = rows.map(([first, ...rest]) =>
    element("tr", "", heading(first, "row"), ...rest.map((cell) => element("td", "", cell))),
  );
  const head = element(
    "thead",
    "",
    element("tr", "", ...header.map((text) => heading(text, "col"))),
  );
  return element("table", className, head, element("tbody", "", ...body));
}

/**
 * Lets the keyboard scroll what is too wide.
 * @param {string} name
 * @param {Child} content
 */
export function scrolling(name, content) {
  return having(element("div", "scrolling", content), {
    role: "group",
    "aria-label": name,
    tabindex: 0,
  });
}

/** @param {string} id */
export function byId(id) {
  const found = document.getElementById(id);
  if (!found) throw new Error(`the page has no #${id}`);
  return found;
}

/**
 * Leaves equal text alone, which spares the layout and screen readers.
 * @param {Element} target
 * @param {string} text
 */
export function setText(target, text) {
  if (target.textContent !== text) target.textContent = text;
}

/**
 * @param {HTMLElement} target
 * @param {Priority | null | undefined} priority
 */
export function setPriority(target, priority) {
  if (!priority) delete target.dataset.priority;
  else if (target.dataset.priority !== priority) target.dataset.priority = priority;
}

/**
 * Keeps one view for each key, in the keys' order, and moves only what is out of place so that focus stays.
 * @template {{ root: HTMLElement }} Part
 * @param {HTMLElement} parent
 * @param {Map<string, Part>} views
 * @param {string[]} keys
 * @param {(key: string) => Part} make
 */
export function reconcile(parent, views, keys, make) {
  const [wanted, focused] = [new Set(keys), document.activeElement];
  for (const [key, view] of views) {
    if (wanted.has(key)) continue;
    view.root.remove();
    views.delete(key);
  }
  keys.forEach((key, index) => {
    const view = views.get(key) ?? make(key);
    views.set(key, view);
    if (parent.children[index] !== view.root)
      parent.insertBefore(view.root, parent.children[index] ?? null);
  });
  if (focused !== document.activeElement && focused instanceof HTMLElement)
    focused.focus({ preventScroll: true });
}
