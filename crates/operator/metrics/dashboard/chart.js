// A card with a headline figure and a stacked area chart of the last minutes.
/* global byId, element, duration, sum */
/* exported Chart, SPANS, shape, legendKey */

/**
 * @typedef {object} Series
 * @property {string} name
 * @property {string} colour The name of a CSS variable.
 * @property {number[]} values One per time. NaN leaves a gap.
 *
 * @typedef {object} Plot
 * @property {string} figure
 * @property {string} caption
 * @property {number[]} times In seconds, oldest first.
 * @property {Series[]} series
 * @property {(value: number) => string} format
 * @property {number} [top] The top of the scale, if it is not to follow the values.
 * @property {string} [limit] What the top of the scale stands for.
 * @property {boolean} [binary] Whether round numbers are those of bytes.
 */

/** The spans of time that a chart grows through, in seconds. */
const SPANS = [30, 60, 120, 300, 600];

/**
 * @param {string} tag
 * @param {Record<string, string | number>} attributes
 */
function shape(tag, attributes, text = "") {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, String(value));
  made.textContent = text;
  return made;
}

/**
 * The next round number whose half is round too.
 * @param {number} value
 */
function roundUp(value, binary = false) {
  const least = Math.max(value, binary ? 2048 : 2);
  const unit = binary ? 1024 ** Math.floor(Math.log(least) / Math.log(1024)) : 1;
  const power = unit * 10 ** Math.floor(Math.log10(least / unit));
  const top = power * ([1, 2, 3, 4, 6, 8].find((digit) => digit * power >= least) ?? 10);
  return binary && top === 1000 * unit ? 1024 * unit : top;
}

/**
 * The stretches of indexes at which there is a value.
 * @param {number[]} values
 */
function stretches(values) {
  /** @type {number[][]} */
  const found = [[]];
  values.forEach((value, at) => (Number.isNaN(value) ? found.push([]) : found[found.length - 1].push(at)));
  return found.filter((stretch) => stretch.length);
}

/**
 * @param {string} name
 * @param {string} colour The name of a CSS variable.
 * @param {string} value
 */
function legendKey(name, colour, value) {
  const key = element("span", "", `${name} `, element("b", "", value));
  key.style.setProperty("--colour", `var(--${colour})`);
  return key;
}

class Chart {
  /** @param {string} id */
  constructor(id) {
    const card = byId(id);
    this.figure = card.appendChild(element("p", "figure"));
    this.canvas = card.appendChild(shape("svg", { role: "img", "aria-label": `${card.firstChild?.textContent} over time` }));
    this.legend = card.appendChild(element("p", "legend"));
    /** @type {Plot | undefined} */
    this.plot = undefined;
    /** @type {number | undefined} Where the pointer is, in pixels from the left. */
    this.pointer = undefined;

    /** @param {number} [x] */
    const point = (x) => {
      this.pointer = x;
      this.draw();
    };
    this.canvas.onpointermove = (event) => point(event.clientX - this.canvas.getBoundingClientRect().left);
    this.canvas.onpointerleave = () => point();
    new ResizeObserver(() => this.draw()).observe(card);
  }

  /** @param {Plot} plot */
  show(plot) {
    this.plot = plot;
    this.figure.replaceChildren(element("strong", "", plot.figure), plot.caption);
    this.draw();
  }

  draw() {
    if (!this.plot) return;
    const { times, series, format, limit } = this.plot;
    const { width, height } = this.canvas.getBoundingClientRect();
    const [left, right, roof, floor] = [64, width - 2, 8, height - 18];
    const now = times.at(-1) ?? 0;
    const span = SPANS.find((seconds) => seconds >= now - (times[0] ?? now)) ?? Math.max(...SPANS);
    const stacked = series.map((_, layer) => times.map((_, at) => sum(series.slice(0, layer + 1).map((one) => one.values[at]))));
    const top = this.plot.top ?? roundUp(Math.max(0, ...stacked.flat().filter(Number.isFinite)), this.plot.binary);
    /** @param {number} at */
    const x = (at) => right - ((now - times[at]) / span) * (right - left);
    /** @param {number} value */
    const y = (value) => floor - Math.min(value / top, 1) * (floor - roof);

    const shapes = [0, top / 2, top].flatMap((value) => [
      shape("path", { class: limit && value === top ? "mark" : "grid", d: `M${left} ${Math.round(y(value)) + 0.5}H${right}` }),
      shape("text", { x: left - 6, y: y(value) + 4, "text-anchor": "end" }, format(value)),
    ]);
    shapes.push(
      shape("text", { x: left, y: height - 2 }, `${duration(span)} ago`),
      shape("text", { x: right, y: height - 2, "text-anchor": "end" }, "now"),
      shape("text", { x: left + 4, y: roof + 14 }, limit),
    );
    // The lowest layer is drawn last, so that its line shows where those above it are empty.
    for (const [layer, { colour }] of [...series.entries()].reverse()) {
      const style = `--colour: var(--${colour})`;
      for (const stretch of stretches(stacked[layer])) {
        const upper = stretch.map((at) => `${x(at)} ${y(stacked[layer][at])}`);
        const lower = stretch.map((at) => `${x(at)} ${y(layer ? stacked[layer - 1][at] : 0)}`).reverse();
        shapes.push(shape("path", { class: "area", style, d: `M${[...upper, ...lower].join("L")}Z` }));
        shapes.push(shape("path", { class: "line", style, d: `M${upper.join("L")}h0` }));
      }
    }

    const pointer = this.pointer ?? Infinity;
    const pointed = times.findIndex((_, at) => x(at) >= pointer);
    if (pointed >= 0) shapes.push(shape("path", { class: "mark", d: `M${x(pointed)} ${roof}V${floor}` }));
    this.canvas.replaceChildren(...shapes);

    const keys = series.map(({ name, colour, values }) => {
      const value = values.at(pointed) ?? NaN;
      return legendKey(name, colour, Number.isNaN(value) ? "–" : format(value));
    });
    this.legend.replaceChildren(...keys, pointed >= 0 ? `${duration(now - times[pointed])} ago` : "");
  }
}
