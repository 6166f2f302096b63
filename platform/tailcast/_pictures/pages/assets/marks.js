// What is drawn over the chart's lines: the unit, the origin, misses, suspect prices and revisions.

const SOFT = "#5b6b7a";
const RED = "#b3273a";
const SYMBOLS = { suspect: ["▼", RED], revision: ["◆", "#c26200"] };

export function drawMarks(plot, { points, origin, unit }) {
  const { ctx: canvas, bbox: area } = plot;
  const pixel = uPlot.pxRatio;
  const { min, max } = plot.scales.x;
  const x = (index) => plot.valToPos(index, "x", true);
  const write = (text, left, top, colour, align = "center") => {
    Object.assign(canvas, { fillStyle: colour, textAlign: align, textBaseline: "middle" });
    canvas.fillText(text, left, top);
  };

  canvas.save();
  canvas.font = `${12 * pixel}px system-ui, sans-serif`;
  write(unit, 0, 8 * pixel, SOFT, "left");

  // An hourly forecast begins between two periods, and a daily one at the last price.
  const start = origin + (points[origin]?.time ? 0.5 : 0);
  if (min <= start && start <= max) {
    Object.assign(canvas, { strokeStyle: "#8795a1", lineWidth: pixel });
    canvas.setLineDash([3 * pixel, 4 * pixel]);
    canvas.beginPath();
    canvas.moveTo(x(start), area.top);
    canvas.lineTo(x(start), area.top + area.height);
    canvas.stroke();
  }

  points.forEach((point, index) => {
    if (index < min || index > max) return;
    const top = plot.valToPos(point.price, "y", true);
    const quantiles = point.fan ?? point.past ?? point.replayed;
    const isMissed = quantiles && (point.price < quantiles[0] || point.price > quantiles.at(-1));
    if (isMissed && top >= area.top && top <= area.top + area.height) {
      canvas.fillStyle = RED;
      canvas.beginPath();
      canvas.arc(x(index), top, 3.5 * pixel, 0, 2 * Math.PI);
      canvas.fill();
    }
    [...new Set(point.events?.map((event) => event.kind))].forEach((kind, row) => {
      const [symbol, colour] = SYMBOLS[kind];
      write(symbol, x(index), area.top + (12 * row - 2) * pixel, colour);
    });
  });
  canvas.restore();
}
