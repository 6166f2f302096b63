// Has uPlot draw a time line's prices and intervals.
import { axesFor, priceRange } from "./axes.js";
import { drawMarks } from "./marks.js";

const INK = "#1c2733";
const BLUE = "#1f6fb2";
const PURPLE = "#6b4bb0";
// For each kind of forecast, the fill of one interval. Narrower ones lie on top, and so look darker.
const FILLS = {
  past: "rgb(107 127 146 / 16%)",
  replayed: "rgb(122 92 184 / 15%)",
  fan: "rgb(31 111 178 / 21%)",
};
const REPLAY_FILLS = { ...FILLS, fan: "rgb(107 75 176 / 25%)" };
// A forecast has seven quantiles. The first and the last bound its widest interval, and so on.
const MEDIAN = 3;
const LAST = 6;

export function drawPlot(element, data, { onCursor, onSelect }) {
  const { points } = data;
  const columns = [points.map((_, index) => index)];
  const series = [{}];
  const bands = [];
  const add = (values, style) => {
    columns.push(values.map((value) => value ?? null));
    return series.push({ points: { show: false }, ...style }) - 1;
  };

  for (const [kind, fill] of Object.entries(data.isReplay ? REPLAY_FILLS : FILLS)) {
    const edge = (place) => add(quantiles(data, kind, place), { stroke: "transparent" });
    for (let place = 0; place < MEDIAN; place++) {
      bands.push({ series: [edge(LAST - place), edge(place)], fill });
    }
  }
  add(quantiles(data, "fan", MEDIAN), { stroke: data.isReplay ? PURPLE : BLUE, width: 2 });
  add(points.map((point) => point.price), { stroke: INK, width: 1.6, spanGaps: true });

  const options = {
    width: element.clientWidth,
    height: element.clientHeight,
    padding: [24, 10, 0, 0],
    legend: { show: false },
    series,
    bands,
    axes: axesFor(data),
    scales: {
      x: { time: false, min: data.inSight[0], max: data.inSight[1] },
      y: { range: (plot) => priceRange(data, ...plot.series[0].idxs) },
    },
    cursor: {
      y: false,
      points: { show: false },
      drag: { setScale: false, dist: 4 },
      bind: { dblclick: () => null },
    },
    hooks: {
      draw: [(plot) => drawMarks(plot, data)],
      setCursor: [onCursor],
      setSelect: [
        (plot) => {
          const { left, width } = plot.select;
          plot.setSelect({ width: 0, height: 0 }, false);
          if (width) onSelect(plot.posToVal(left, "x"), plot.posToVal(left + width, "x"));
        },
      ],
    },
  };
  return new uPlot(options, columns, element);
}

/** One quantile of one kind of forecast, at every point. */
function quantiles({ points, origin }, kind, place) {
  const values = points.map((point) => point[kind]?.[place]);
  // A daily fan opens from the last price. The first hour of a day does not follow from it so.
  if (kind === "fan" && origin >= 0 && !points[origin].time) values[origin] = points[origin].price;
  return values;
}
