// The map of day against hour. It shows which days are in view, and a click picks one.

const VIRIDIS = [[68, 1, 84], [59, 82, 139], [33, 145, 140], [94, 201, 98], [253, 231, 37]];
const MAP_HEIGHT = 125;
const MAP_HINT = "Click a day to see it.";

function viridis(share) {
  const place = Math.min(Math.max(share, 0), 0.9999) * (VIRIDIS.length - 1);
  const [below, above] = VIRIDIS.slice(Math.floor(place));
  return below.map((channel, i) => channel + (above[i] - channel) * (place % 1));
}

/** What the map may show of a panel. Single loads are left out. */
function choicesIn(panel) {
  const tracks = panel.tracks.filter((track) => !track.packed.is_detail);
  return tracks.map((track) => ({ track, label: tracks.length > 1 ? `${panel.title}: ${track.name}` : panel.title }));
}

class DayMap {
  constructor(parent, explorer) {
    this.explorer = explorer;
    this.clock = explorer.clock;
    this.choices = explorer.panels.flatMap(choicesIn);
    const element = addElement(parent, "div", "panel map");
    const heading = addElement(element, "h3", "", "Day by hour");
    this.picker = addPicker(heading, "What the map shows", this.choices.map((choice) => choice.label));
    this.picker.selectedIndex = Math.max(this.choices.findIndex(({ track }) => track.packed.is_mapped), 0);
    this.picker.onchange = () => {
      this.paint();
      this.chart.redraw();
    };
    this.holder = addElement(element, "div", "chart");
    const key = addElement(element, "div", "key");
    const stops = VIRIDIS.map((colour) => `rgb(${colour})`);
    addElement(key, "div", "ramp").style.background = `linear-gradient(90deg, ${stops})`;
    const ends = addElement(key, "div", "ends");
    this.ends = [addElement(ends, "span", ""), addElement(ends, "span", "")];
    this.hint = addElement(key, "div", "help", MAP_HINT);
    this.image = document.createElement("canvas");
  }

  start() {
    this.paint();
    this.chart = makeChart(this.holder, {
      height: MAP_HEIGHT,
      ticks: (count) => this.clock.dayTicks(0, this.clock.days - 1, count),
      yAxis: { splits: () => [0, 12, 24], values: (_, hours) => hours.map((hour) => hoursAndMinutes(60 * hour)) },
      yRange: () => [0, 24],
      series: [{}],
      hooks: { draw: [(chart) => this.copyTo(chart)] },
    });
    this.chart.setData([[0, this.clock.days], [null, null]]);
    this.frame = addElement(this.chart.over, "div", "frame");
    const over = this.chart.over;
    const dayAt = (event) => Math.min(Math.floor(shareAcross(over, event) * this.clock.days), this.clock.days - 1);
    over.onclick = (event) => this.explorer.showDay(dayAt(event));
    over.onpointermove = (event) => (this.hint.textContent = this.clock.dateText(this.clock.dayStarts[dayAt(event)]));
    over.onpointerleave = () => (this.hint.textContent = MAP_HINT);
  }

  /** A pixel for each hour of each day: its mean, or its count. */
  paint() {
    const { track } = this.choices[this.picker.selectedIndex];
    const cells = this.hours().map((hour) => ({ ...hour, found: track.over(hour.from, hour.to) }));
    const known = cells.filter((cell) => cell.found);
    const valueOf = ({ found }) => (track.draw === "trips" ? found.sum : found.mean);
    const least = known.reduce((found, cell) => Math.min(found, valueOf(cell)), Infinity);
    const high = known.reduce((found, cell) => Math.max(found, valueOf(cell)), least);
    const low = least < high ? least : Math.min(least, 0); // a steady value is not to look like none
    const pixels = new ImageData(this.clock.days, 24);
    for (const cell of known) {
      const colour = viridis((valueOf(cell) - low) / (high - low || 1));
      pixels.data.set([...colour, 255], 4 * ((23 - cell.hour) * this.clock.days + cell.day));
    }
    this.image.width = pixels.width;
    this.image.height = pixels.height;
    this.image.getContext("2d").putImageData(pixels, 0, 0);
    this.ends[0].textContent = roughText(low);
    this.ends[1].textContent = roughText(high);
  }

  /** The steps of each hour on the site's clock. An hour that a clock change repeats is one cell. */
  hours() {
    const cells = [];
    const { clock } = this;
    for (let from = 0; from < clock.steps; ) {
      const minute = clock.minuteOfDay(from);
      const to = Math.min(from + clock.stepsIn(60 - (minute % 60)), clock.steps);
      const day = clock.dayOf(from);
      const first = Math.floor(minute / 60);
      for (let hour = first; hour < Math.min(first + Math.ceil(clock.stepMinutes / 60), 24); hour++) {
        const last = cells.at(-1);
        if (last?.day === day && last.hour === hour) last.to = to;
        else cells.push({ day, hour, from, to });
      }
      from = to;
    }
    return cells;
  }

  copyTo({ ctx, bbox }) {
    ctx.imageSmoothingEnabled = bbox.width < this.image.width; // without it, some days would get no pixel
    ctx.drawImage(this.image, bbox.left, bbox.top, bbox.width, bbox.height);
  }

  draw(from, to) {
    const { clock, chart } = this;
    if (chart.width !== this.holder.clientWidth) {
      chart.batch(() => chart.setSize({ width: this.holder.clientWidth, height: MAP_HEIGHT }));
    }
    placeOver(this.frame, clock.dayOf(from) / clock.days, (clock.dayOf(to - 1) + 1) / clock.days);
    this.frame.hidden = to - from === clock.steps;
  }
}
