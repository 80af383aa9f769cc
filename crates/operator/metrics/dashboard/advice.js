// One zone's hit ratio at other sizes, and what to change.
/* global byId, element, shape, legendKey, count, size, percent, duration */
/* exported showAdvice */

/**
 * @typedef {{max_size: number, hit_ratio: number, byte_hit_ratio: number}} Point
 *
 * @typedef {object} Advice
 * @property {number | null} max_size
 * @property {number} requests
 * @property {number} seconds
 * @property {Point[]} curve
 * @property {string[]} advice
 */

/** @type {{name: string, colour: string, girth: number, ratio: (point: Point) => number}[]} */
const CURVES = [
  { name: "by requests", colour: "cache", girth: 0, ratio: (point) => point.hit_ratio },
  // Thicker, so that it shows where the other lies on it.
  { name: "by bytes", colour: "disk", girth: 1.5, ratio: (point) => point.byte_hit_ratio },
];
/** The pixels that the label of a size needs. */
const LABEL_WIDTH = 58;

const curveCanvas = byId("curve");
/** @type {{zone: string, advice: Advice | null}} */
let advised = { zone: "", advice: null };
/** @type {number | undefined} Where the pointer is, in pixels from the left. */
let curvePointer;

function drawCurve() {
  const curve = advised.advice?.curve ?? [];
  byId("estimate").hidden = !curve.length;
  if (!curve.length) return;
  const { width, height } = curveCanvas.getBoundingClientRect();
  const [left, right, roof, floor] = [44, width - LABEL_WIDTH / 2, 26, height - 24];
  const [step, present] = [(right - left) / (curve.length - 1), (curve.length - 1) / 2];
  /** @param {number} at */
  const x = (at) => left + at * step;
  /** @param {number} ratio */
  const y = (ratio) => floor - ratio * (floor - roof);
  const nearest = curvePointer === undefined ? present : Math.round((curvePointer - left) / step);
  const pointed = Math.max(0, Math.min(nearest, curve.length - 1));

  const shapes = [0, 0.25, 0.5, 0.75, 1].flatMap((ratio) => [
    shape("path", { class: "grid", d: `M${left} ${Math.round(y(ratio)) + 0.5}H${right}` }),
    shape("text", { x: left - 10, y: y(ratio) + 4, "text-anchor": "end" }, percent(ratio)),
  ]);
  shapes.push(
    shape("path", { class: "mark", d: `M${x(present)} ${roof}V${floor}` }),
    shape("text", { class: "present", x: x(present), y: roof - 9, "text-anchor": "middle" }, advised.advice?.max_size === null ? "stored now" : "max_size"),
  );
  for (const [at, point] of curve.entries()) {
    if (step < LABEL_WIDTH && (at - present) % 2) continue;
    shapes.push(shape("text", { class: at === present ? "present" : "", x: x(at), y: height - 3, "text-anchor": "middle" }, size(point.max_size)));
  }
  for (const { colour, girth, ratio } of [...CURVES].reverse()) {
    const style = `--colour: var(--${colour}); stroke-width: ${1.75 + girth}`;
    shapes.push(shape("path", { class: "line", style, d: `M${curve.map((point, at) => `${x(at)} ${y(ratio(point))}`).join("L")}` }));
    shapes.push(...curve.map((point, at) => shape("circle", { style, cx: x(at), cy: y(ratio(point)), r: (at === pointed ? 4 : 2.5) + girth })));
  }
  curveCanvas.replaceChildren(...shapes);

  const keys = CURVES.map(({ name, colour, ratio }) => legendKey(name, colour, percent(ratio(curve[pointed]))));
  byId("curve-legend").replaceChildren(...keys, `at ${size(curve[pointed].max_size)}`);
}

/**
 * @param {string} zone
 * @param {Advice | null} advice Null while it is being worked out.
 */
function showAdvice(zone, advice) {
  if (zone === advised.zone && (!advice || JSON.stringify(advice) === JSON.stringify(advised.advice))) return;
  advised = { zone, advice };
  const basis = advice?.curve.length ? `, from ${count(advice.requests)} requests in ${duration(advice.seconds)}` : "";
  byId("advised").textContent = `zone ${zone}${basis}`;
  byId("sentences").replaceChildren(...(advice?.advice ?? ["Working it out…"]).map((sentence) => element("p", "", sentence)));
  drawCurve();
}

/** @param {PointerEvent} event */
curveCanvas.onpointermove = (event) => {
  curvePointer = event.clientX - curveCanvas.getBoundingClientRect().left;
  drawCurve();
};
curveCanvas.onpointerleave = () => {
  curvePointer = undefined;
  drawCurve();
};
new ResizeObserver(drawCurve).observe(byId("advice"));
