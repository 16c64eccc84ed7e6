// What the panels and the map share: their elements, and a uPlot with the report's axes.

const AXIS_WIDTH = 54;
const TICK_SPACING = 72; // pixels, at least
const RIGHT_PADDING = 14;
const HALF_LETTER = 3.5; // pixels; a label that the right edge would cut is left out
const AXIS = {
  stroke: "#566370",
  font: '11px system-ui, "Segoe UI", Helvetica, Arial, sans-serif',
  grid: { stroke: "#e6eaee", width: 1 },
  ticks: { show: false },
  gap: 4,
};

/** Text only ever goes in as text, so no name can become markup. */
function addElement(parent, tag, className, text = "") {
  const element = document.createElement(tag);
  element.className = className;
  element.textContent = text;
  parent.append(element);
  return element;
}

function addPicker(parent, label, names) {
  const picker = addElement(parent, "select", "");
  picker.setAttribute("aria-label", label);
  for (const name of names) addElement(picker, "option", "", name);
  return picker;
}

/** `ticks(count)` gives the x axis's ticks. uPlot's own cursor and legend are off: the explorer has one for all. */
function makeChart(holder, { height, ticks, yAxis, yRange, series, hooks }) {
  let labels = [];
  const xAxis = {
    ...AXIS,
    size: 22,
    splits: (chart) => {
      const width = chart.width - AXIS_WIDTH;
      const found = ticks(Math.max(width / TICK_SPACING, 2));
      const { min, max } = chart.scales.x;
      const fits = (tick) => (width * (max - tick.at)) / (max - min) + RIGHT_PADDING >= HALF_LETTER * tick.label.length;
      labels = found.map((tick) => (fits(tick) ? tick.label : ""));
      return found.map((tick) => tick.at);
    },
    values: () => labels,
  };
  const options = {
    width: holder.clientWidth,
    height,
    padding: [7, RIGHT_PADDING, 0, 0],
    legend: { show: false },
    cursor: { show: false },
    scales: { x: { time: false }, y: { range: yRange } },
    axes: [xAxis, { ...AXIS, size: AXIS_WIDTH, space: 24, ...yAxis }],
    series: [{}, ...series],
    hooks,
  };
  return new uPlot(options, [[0, 1], ...series.map(() => [null, null])], holder);
}

/** Paint a box between values on both axes. It is at least `least` pixels each way, so that nothing vanishes. */
function paintBox(chart, [left, right], [low, high], least = 1) {
  const x = Math.round(chart.valToPos(left, "x", true));
  const y = Math.round(chart.valToPos(high, "y", true));
  const width = Math.round(chart.valToPos(right, "x", true)) - x;
  const height = Math.round(chart.valToPos(low, "y", true)) - y;
  const pixels = least * uPlot.pxRatio;
  const wider = Math.max(pixels - width, 0);
  const taller = Math.max(pixels - height, 0);
  chart.ctx.fillRect(x - Math.floor(wider / 2), y - Math.floor(taller / 2), width + wider, height + taller);
}

/** Lay an element over a share of its parent's width. */
function placeOver(element, fromShare, toShare) {
  element.hidden = false;
  element.style.left = `${100 * fromShare}%`;
  element.style.width = `${100 * (toShare - fromShare)}%`;
}

/** Where a pointer is, from 0 at an element's left edge to 1 at its right. */
function shareAcross(element, event) {
  const box = element.getBoundingClientRect();
  return Math.min(Math.max((event.clientX - box.left) / box.width, 0), 1);
}
