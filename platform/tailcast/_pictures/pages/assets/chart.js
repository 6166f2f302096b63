// The fan chart of a job's page, and what the pointer, the keys and the zoom buttons do to it.
// Its data comes from `timeline.py`. A point's place on the x axis is its index, so that closed
// days leave no holes.
import { visit } from "./page.js";
import { drawPlot } from "./plot.js";
import { showReadout } from "./readout.js";

const FEWEST_IN_SIGHT = 4;
const DRAG_PIXELS = 4;

let chart = null;

class Chart {
  constructor(element, previous) {
    this.element = element;
    this.data = JSON.parse(element.querySelector("script").textContent);
    this.points = this.data.points;
    this.isZoomed = false;
    this.plot = drawPlot(element, this.data, {
      onCursor: (plot) => showReadout(element, this.data, plot),
      onSelect: (first, last) => this.zoomTo(first, last),
    });
    this.keepZoomOf(previous);
    this.resizing = new ResizeObserver(() =>
      this.plot.setSize({ width: element.clientWidth, height: element.clientHeight }),
    );
    this.resizing.observe(element);
    this.listen();
  }

  destroy() {
    this.resizing.disconnect();
    this.plot.destroy();
  }

  get sight() {
    return [this.plot.scales.x.min, this.plot.scales.x.max];
  }

  /** A new price or another origin keeps the reader's zoom, if the origin is within it. */
  keepZoomOf(previous) {
    if (!previous?.isZoomed || previous.data.name !== this.data.name) return;
    const [first, last] = previous.sight.map((index) => {
      const { date, time } = previous.points[Math.round(index)];
      return this.points.findIndex((point) => point.date === date && point.time === time);
    });
    const isInSight = first <= this.data.origin && this.data.origin < last;
    const isSameOrigin = previous.data.originDate === this.data.originDate;
    if (first >= 0 && last >= 0 && (isInSight || isSameOrigin)) this.zoomTo(first, last);
  }

  zoomTo(first, last) {
    const end = this.points.length - 1;
    const width = Math.min(Math.max(Math.round(last - first), FEWEST_IN_SIGHT), end);
    const min = Math.min(Math.max(Math.round(first), 0), end - width);
    this.isZoomed = true;
    this.plot.batch(() => this.plot.setScale("x", { min, max: min + Math.max(width, 1) }));
  }

  zoom(how) {
    const [first, last] = this.sight;
    const { origin, inSight } = this.data;
    if (how === "reset") {
      this.zoomTo(...inSight);
      this.isZoomed = false;
    } else if (how === "forecast") {
      this.zoomTo(origin + (this.points[0].time ? 1 : 0), inSight[1]);
    } else {
      const centre = Math.min(Math.max(this.plot.cursor.idx ?? origin, first), last);
      const factor = how === "in" ? 0.5 : 2;
      this.zoomTo(centre - factor * (centre - first), centre + factor * (last - centre));
    }
  }

  /** Put the cursor on a point, and scroll the chart if that is out of sight. */
  moveTo(wanted) {
    const index = Math.min(Math.max(wanted, 0), this.points.length - 1);
    const [first, last] = this.sight;
    const shift = Math.min(index - first, 0) + Math.max(index - last, 0);
    if (shift) this.zoomTo(first + shift, last + shift);
    this.plot.setCursor({ left: this.plot.valToPos(index, "x"), top: 0 });
  }

  chooseOrigin() {
    const point = this.points[this.plot.cursor.idx];
    if (point?.isOrigin) visit(`?${this.element.dataset.query}&origin=${point.date}`);
  }

  press(event) {
    const index = this.plot.cursor.idx;
    const from = index ?? this.data.origin;
    const step = index === null ? 0 : event.shiftKey ? 10 : 1;
    const zoom = (how) => () => (this.zoom(how), this.moveTo(from));
    const action = {
      ArrowLeft: () => this.moveTo(from - step),
      ArrowRight: () => this.moveTo(from + step),
      Home: () => this.moveTo(0),
      End: () => this.moveTo(this.points.length - 1),
      Enter: () => this.chooseOrigin(),
      Escape: () => this.hideCursor(),
      "+": zoom("in"),
      "=": zoom("in"),
      "-": zoom("out"),
      0: () => (this.zoom("reset"), this.hideCursor()),
    }[event.key];
    if (!action || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    action();
  }

  hideCursor() {
    this.plot.setCursor({ left: -10, top: -10 });
  }

  listen() {
    const over = this.plot.over;
    let pressedAt = null;
    const followFinger = (event) => {
      if (event.pointerType === "mouse") return;
      const left = event.clientX - over.getBoundingClientRect().left;
      this.plot.setCursor({ left: Math.min(Math.max(left, 0), over.clientWidth), top: 0 });
    };
    over.addEventListener("pointermove", followFinger);
    over.addEventListener("pointerdown", (event) => {
      pressedAt = event.clientX;
      followFinger(event);
    });
    // A finger only reads values: it has no other way to hover.
    over.addEventListener("pointerup", (event) => {
      const isClick = event.button === 0 && Math.abs(event.clientX - pressedAt) < DRAG_PIXELS;
      if (event.pointerType === "mouse" && isClick) this.chooseOrigin();
    });
    this.element.addEventListener("keydown", (event) => this.press(event));
    this.element.addEventListener("blur", () => this.hideCursor());
  }
}

function drawIfNew() {
  const element = document.getElementById("chart");
  if (element === chart?.element) return;
  const previous = chart;
  chart = element && new Chart(element, previous);
  previous?.destroy();
}

drawIfNew();
document.addEventListener("swapped", drawIfNew);
document.addEventListener("click", (event) => {
  const button = event.target.closest("[data-zoom]");
  if (button) chart?.zoom(button.dataset.zoom);
});
