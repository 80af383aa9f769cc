// Numbers as words, and words as elements. Text reaches the page only as text nodes.
/* exported byId, element, count, size, percent, duration, sum */

/** @param {string} id */
function byId(id) {
  return /** @type {HTMLElement} */ (document.getElementById(id));
}

/**
 * @param {string} tag
 * @param {string} className
 * @param {(Node | string)[]} children
 */
function element(tag, className, ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children);
  return made;
}

/**
 * @param {number} value
 * @param {number} step
 * @param {string[]} units
 */
function scaled(value, step, units) {
  let unit = 0;
  for (; value >= 999.5 && unit < units.length - 1; unit++) value /= step;
  return `${Number(value.toFixed(value < 10 ? 2 : value < 100 ? 1 : 0))}${units[unit]}`;
}

/** @param {number} value */
function count(value) {
  return scaled(value < 10 ? Math.round(value * 10) / 10 : Math.round(value), 1000, ["", "k", "M", "G", "T"]);
}

/** @param {number} bytes */
function size(bytes) {
  return scaled(bytes, 1024, [" B", " KiB", " MiB", " GiB", " TiB", " PiB"]);
}

/** @param {number} share From 0 to 1, or NaN for a share of nothing. */
function percent(share) {
  return Number.isNaN(share) ? "–" : `${Number((share * 100).toFixed(1))}%`;
}

/** @param {number} seconds */
function duration(seconds) {
  const whole = Math.max(0, Math.round(seconds));
  const amounts = [whole / 86400, (whole / 3600) % 24, (whole / 60) % 60, whole % 60].map(Math.floor);
  const first = amounts.findIndex(Boolean);
  const parts = amounts.map((amount, unit) => (amount && unit <= first + 1 ? amount + "dhms"[unit] : ""));
  return parts.filter(Boolean).join(" ") || "0s";
}

/** @param {number[]} values */
function sum(values) {
  return values.reduce((total, value) => total + value, 0);
}
