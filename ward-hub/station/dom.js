// Builds and updates elements. Text only ever goes in as text, so a name can never become markup.

/** Priority is never shown by colour alone. */
export const MARKS = { high: "***", medium: "**", low: "*" };

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {string} className
 * @param {(Node | string)[]} children
 * @returns {HTMLElementTagNameMap[Tag]}
 */
export function element(tag, className = "", ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children);
  return made;
}

/**
 * @template {HTMLElement} Type
 * @param {string} id
 * @param {new () => Type} type
 * @returns {Type}
 */
export function byId(id, type) {
  const found = document.getElementById(id);
  if (!(found instanceof type)) throw new Error(`the page has no #${id}`);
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
 * @param {Priority | undefined} priority
 */
export function setPriority(target, priority) {
  if (priority) target.dataset.priority = priority;
  else delete target.dataset.priority;
}

/**
 * Keeps one view for each key, in the keys' order, and moves only what is out of place so that focus stays.
 * @template {{ root: HTMLElement }} View
 * @param {HTMLElement} parent
 * @param {Map<string, View>} views
 * @param {string[]} keys
 * @param {(key: string) => View} make
 */
export function reconcile(parent, views, keys, make) {
  for (const [key, view] of views) {
    if (keys.includes(key)) continue;
    view.root.remove();
    views.delete(key);
  }
  keys.forEach((key, index) => {
    const view = views.get(key) ?? make(key);
    views.set(key, view);
    if (parent.children[index] !== view.root) parent.insertBefore(view.root, parent.children[index] ?? null);
  });
}

/**
 * @param {number} milliseconds
 * @returns {string} such as "0:07" or "1:02:30"
 */
export function duration(milliseconds) {
  const seconds = Math.max(0, Math.round(milliseconds / 1000));
  /** @param {number} part */
  const two = (part) => String(Math.floor(part)).padStart(2, "0");
  const tail = two(seconds % 60);
  return seconds < 3600 ? `${Math.floor(seconds / 60)}:${tail}` : `${Math.floor(seconds / 3600)}:${two((seconds / 60) % 60)}:${tail}`;
}
