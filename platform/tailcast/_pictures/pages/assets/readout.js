// The box of values at the chart's cursor. Names and units are users' text, so it is never HTML.
import { formatPrice } from "./axes.js";

const GAP_PIXELS = 14;

export function showReadout(chart, data, plot) {
  const box = chart.querySelector(".readout");
  const point = data.points[plot.cursor.idx];
  box.hidden = !point;
  if (!point) return;
  box.replaceChildren(...contents(data, point));
  const left = placeOf(box.offsetWidth, chart.clientWidth, plot, point.fan && data.origin);
  box.style.left = `${Math.max(Math.min(left, chart.clientWidth - box.offsetWidth), 0)}px`;
}

/** The box's left edge: before the `origin` if that leaves the fan clear, or else by the cursor. */
function placeOf(width, chartWidth, plot, origin) {
  const before = (left) => plot.over.offsetLeft + left - GAP_PIXELS - width;
  if (origin && before(plot.valToPos(origin, "x")) >= 0) return before(plot.valToPos(origin, "x"));
  const cursor = plot.over.offsetLeft + plot.cursor.left;
  return cursor > chartWidth / 2 ? before(plot.cursor.left) : cursor + GAP_PIXELS;
}

function* contents({ unit, decimals, originDate, isReplay, stepAhead }, point) {
  const price = (value) => formatPrice(value, decimals);
  const withUnit = (value) => `${price(value)} ${unit}`.trim();
  const weekday = new Date(point.date).toLocaleString("en", { weekday: "short", timeZone: "UTC" });
  yield element("b", `${weekday} ${point.date} ${point.time}`.trim());
  if ("price" in point) yield row(point.fan ? "Outcome" : "Price", withUnit(point.price));

  const quantiles = point.fan ?? point.past ?? point.replayed;
  if (quantiles) {
    const source = (point.fan ? isReplay : point.replayed) ? "Replayed" : "Forecast";
    yield element("p", `${source} ${point.fan ? `from ${originDate}` : stepAhead}`);
    yield row("Median", withUnit(quantiles[3]));
    for (const [name, place] of [["50%", 2], ["90%", 1], ["98%", 0]]) {
      yield row(name, `${price(quantiles[place])} to ${price(quantiles[6 - place])}`);
    }
  }
  for (const { kind, words } of point.events?.slice(0, 3) ?? []) yield element("p", words, kind);
}

function element(tag, textContent, className = "") {
  return Object.assign(document.createElement(tag), { textContent, className });
}

function row(name, value) {
  const both = element("div", "");
  both.append(element("span", name), element("span", value));
  return both;
}
