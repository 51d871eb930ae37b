// The addresses of the station's views, which follow the "#" of its URL.

/**
 * @param {string[]} path a bed, and perhaps one of its tabs
 * @returns {string} such as "#/bed/4/settings"
 */
export function bedAddress(...path) {
  return `#/bed/${path.map(encodeURIComponent).join("/")}`;
}

/**
 * @param {string} address such as "#/bed/4/settings"
 * @returns {{ view: string, path: string[] }}
 */
export function parseAddress(address) {
  const [view = "", ...path] = address.split("/").slice(1).map(decode);
  return { view, path };
}

/**
 * @param {string} part
 * @returns {string} the part as it is, if it is not valid percent-encoding
 */
function decode(part) {
  try {
    return decodeURIComponent(part);
  } catch {
    return part;
  }
}
