// The chart's axes: which prices are in range, and how prices and dates are labelled.

const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");
const LABEL_PIXELS = 64;
const STYLE = {
  stroke: "#5b6b7a",
  font: "12px system-ui, sans-serif",
  ticks: { show: false },
  grid: { stroke: "#e8ecef", width: 1 },
};

export function formatPrice(value, decimals) {
  const digits = { minimumFractionDigits: decimals, maximumFractionDigits: decimals };
  return value.toLocaleString("en-US", { ...digits, signDisplay: "negative" }).replace("-", "−");
}

export function axesFor({ points }) {
  const dates = {
    ...STYLE,
    size: 42,
    grid: { show: Boolean(points[0]?.time), ...STYLE.grid },
    ticks: { show: true, size: 4, stroke: "#b9c3cc", width: 1 },
    gap: 3,
    lineGap: 1.25,
    splits: (plot, _, first, last) => labelledPoints(points, first, last, plot.width),
    values: (_, indexes) => indexes.map((index, n) => label(points[index], points[indexes[n - 1]])),
  };
  const prices = {
    ...STYLE,
    space: 44,
    size: (_, labels) => 14 + 7.5 * Math.max(2, ...(labels ?? []).map((text) => text.length)),
    values: (_, levels, __, ___, step) => levels.map((level) => formatPrice(level, decimalsOf(step))),
  };
  return [dates, prices];
}

const decimalsOf = (step) => (step.toFixed(12).replace(/0+$/, "").split(".")[1] ?? "").length;

/** The indexes to label: evenly spaced dates or, for an hourly price, round hours or midnights. */
function labelledPoints(points, first, last, width) {
  let indexes = points.map((_, index) => index).slice(Math.ceil(first), Math.floor(last) + 1);
  const room = Math.max(Math.floor((width - 50) / LABEL_PIXELS / 1.2), 2);
  if (points[0]?.time) {
    const every = (hours) =>
      indexes.filter((index) => {
        const [hour, minute] = points[index].time.split(":").map(Number);
        return minute === 0 && hour % hours === 0;
      });
    const round = [1, 2, 3, 6, 12].map(every).find((own) => own.length <= room) ?? every(24);
    if (round.length) indexes = round;
  }
  const step = Math.ceil(indexes.length / room);
  return indexes.filter((_, n) => n % step === 0);
}

/** Two lines. The second has what seldom changes, and is left out if it is as in the last label. */
function label({ date, time }, before) {
  const [year, month, day] = date.split("-");
  const dayAndMonth = `${Number(day)} ${MONTHS[month - 1]}`;
  if (time) return before?.date === date ? time : `${time}\n${dayAndMonth}`;
  return before?.date.startsWith(year) ? dayAndMonth : `${dayAndMonth}\n${year}`;
}

/**
 * The range of the prices and the forecast in sight. A suspect price, and the wide intervals that
 * follow one, may stretch it only so far, or a misprint would flatten everything else.
 */
export function priceRange({ points }, first, last) {
  const inSight = points.slice(first, last + 1);
  const values = (pick) => inSight.flatMap(pick).filter(Number.isFinite);
  const all = values((point) => [point.price, point.fan, point.past, point.replayed].flat());
  const sound = values((point) => [point.isSuspect ? null : point.price, point.fan].flat());
  if (!all.length) return [0, 1];
  const [low, high] = extent(sound.length ? sound : all);
  const [lowest, highest] = extent(all);
  const span = high - low || Math.abs(high) / 10 || 1;
  const margin = span / 25;
  return [Math.max(lowest, low - span / 2) - margin, Math.min(highest, high + span / 2) + margin];
}

const extent = (values) => [
  values.reduce((a, b) => Math.min(a, b)),
  values.reduce((a, b) => Math.max(a, b)),
];
