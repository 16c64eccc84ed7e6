// One panel: a line for each track's mean, a pale band from its lowest to its highest, and a legend with the values.

const ROW_HEIGHT = 19; // of the legend
const MIN_PLOT_HEIGHT = 95;
const LANE_HEIGHTS = { trips: ROW_HEIGHT, lane: 48 };
const LANE_FILL = 0.8; // the share of a lane that its highest value reaches
const AXES_HEIGHT = 29;
const MIN_TRIP_ALPHA = 0.4; // more trips are darker, and a single one still shows
const BAND_ALPHA = 0.2;
const MAX_BANDS_ALPHA = 0.4; // of all the bands of a panel together, or they would hide its lines
const MIN_TRIP_PIXELS = 2;
const HEADROOM = 1.04; // so that a line at the highest value is not cut in half
const STEPPED = uPlot.paths.stepped({ align: 1 });
const SHORT = new Intl.NumberFormat("en-US", { notation: "compact", maximumSignificantDigits: 4 });

class Panel {
  constructor(parent, data, explorer) {
    this.explorer = explorer;
    this.title = data.title;
    this.choices = data.tracks.map((packed) => new Track(packed));
    this.tracks = data.one_at_a_time ? this.choices.slice(0, 1) : [...this.choices];
    this.laneHeight = LANE_HEIGHTS[this.tracks[0].draw];
    this.limits = [0, 1];
    this.edges = [0, 1];
    this.buckets = this.tracks.map(() => [null]); // null for a gap, and for all of a hidden track

    const element = addElement(parent, "div", "panel");
    const heading = addElement(element, "h3", "", data.title);
    this.holder = addElement(element, "div", "chart");
    const legend = addElement(element, "div", "legend");
    this.rows = this.tracks.map((track, place) => this.addRow(legend, place));
    if (data.one_at_a_time) this.addChoice(heading);
  }

  addRow(legend, place) {
    const track = this.tracks[place];
    const button = addElement(legend, "button", "");
    button.title = `Hide or show ${track.name}`;
    button.onclick = () => this.explorer.toggle(this.tracks[place]);
    if (this.laneHeight > ROW_HEIGHT) button.style.setProperty("--lane", `${this.laneHeight}px`);
    addElement(button, "i", track.draw).style.color = track.colour;
    return { button, name: addElement(button, "span", "name"), value: addElement(button, "span", "value") };
  }

  addChoice(heading) {
    const picker = addPicker(heading, this.title, this.choices.map((track) => track.name));
    picker.onchange = async () => {
      const track = this.choices[picker.selectedIndex];
      await track.unpack();
      if (track !== this.choices[picker.selectedIndex]) return; // another was picked meanwhile
      this.tracks[0] = track;
      this.explorer.draw();
    };
  }

  /** Once the tracks are unpacked and the panel has its width. */
  start() {
    // Stacked tracks are painted first, from the top one down, so that each covers the foot of the last.
    const places = this.tracks.map((_, place) => place);
    const isStacked = (place) => this.tracks[place].draw === "stack";
    this.order = [...places.filter(isStacked).reverse(), ...places.filter((place) => !isStacked(place))];
    this.chart = makeChart(this.holder, {
      ...(this.laneHeight ? this.inLanes() : this.onOneScale()),
      ticks: (count) => this.explorer.clock.ticks(this.edges[0], this.edges.at(-1), count),
      series: this.order.map((place) => seriesOf(this.tracks[place])),
      hooks: { drawAxes: [(chart) => this.paintUnder(chart)] },
    });
    this.cursor = addElement(this.chart.over, "div", "cursor");
  }

  /** Each track has a strip one unit high, and the first is on top. */
  inLanes() {
    const topText = (track) => (track.isCount ? "" : roughText(this.limits[1]));
    return {
      height: AXES_HEIGHT + this.tracks.length * this.laneHeight,
      yAxis: { splits: () => this.tracks.map((_, place) => LANE_FILL - place), values: () => this.tracks.map(topText) },
      yRange: () => [1 - this.tracks.length, 1],
    };
  }

  onOneScale() {
    return {
      height: AXES_HEIGHT + Math.max(this.tracks.length * ROW_HEIGHT, MIN_PLOT_HEIGHT),
      yAxis: { values: (_, splits) => splits.map((value) => SHORT.format(value)) },
      yRange: () => this.limits.map((limit) => HEADROOM * limit),
    };
  }

  draw(edges) {
    this.edges = edges;
    this.buckets = this.tracks.map((track) => (track.isShown ? track.overBuckets(edges) : edges.slice(1).fill(null)));
    const stacked = edges.map(() => 0);
    const lines = this.tracks.map((track, place) => {
      const means = this.buckets[place].map((bucket, at) => {
        if (!bucket || track.isCount || this.laneHeight) return null;
        if (track.draw !== "stack") return bucket.mean;
        stacked[at] += bucket.mean;
        return stacked[at];
      });
      return [...means, means.at(-1)];
    });
    this.limits = this.range(Math.max(...stacked));
    this.chart.batch(() => {
      this.chart.setSize({ width: this.holder.clientWidth, height: this.chart.height });
      this.chart.setData([edges, ...this.order.map((place) => lines[place])]);
    });
  }

  /** Zero and every extreme in view. */
  range(stackTop) {
    const inView = merged(this.buckets.filter((_, place) => !this.tracks[place].isCount).map(merged));
    const low = Math.min(inView?.low ?? 0, 0);
    const high = Math.max(inView?.high ?? 0, stackTop);
    return high > low ? [low, high] : [0, 1];
  }

  /** What is not a line: trips, lanes, outages, and the bands of extremes. */
  paintUnder(chart) {
    const everyHeight = [chart.scales.y.min, chart.scales.y.max];
    const maxTrips = Math.max(...this.buckets.flat().map((bucket) => bucket?.sum ?? 0));
    const overlaid = this.tracks.filter((track) => track.isShown && ["line", "dashed"].includes(track.draw)).length;
    const bandAlpha = Math.min(BAND_ALPHA, MAX_BANDS_ALPHA / overlaid);
    chart.ctx.save();
    this.tracks.forEach((track, place) => {
      chart.ctx.fillStyle = track.colour;
      const inLane = (value) => (LANE_FILL * value) / this.limits[1] - place;
      const heights = (...values) => (this.laneHeight ? values.map(inLane) : values);
      this.buckets[place].forEach((bucket, at) => {
        if (!bucket || track.draw === "stack") return;
        const span = [this.edges[at], this.edges[at + 1]];
        chart.ctx.globalAlpha = bandAlpha;
        if (track.draw === "shade" && bucket.sum) paintBox(chart, span, everyHeight);
        if (!track.isCount && bucket.high > bucket.low) paintBox(chart, span, heights(bucket.low, bucket.high));
        chart.ctx.globalAlpha = 1;
        if (track.draw === "lane") paintBox(chart, span, heights(0, bucket.mean));
        if (track.draw === "trips" && bucket.sum) {
          chart.ctx.globalAlpha = MIN_TRIP_ALPHA + ((1 - MIN_TRIP_ALPHA) * bucket.sum) / maxTrips;
          paintBox(chart, span, [-place, LANE_FILL - place], MIN_TRIP_PIXELS);
        }
      });
    });
    chart.ctx.restore();
  }

  /** Give the values over some steps, and mark those steps unless they are the whole view. */
  read(from, to, isMarked) {
    this.tracks.forEach((track, place) => {
      const { button, name, value } = this.rows[place];
      button.setAttribute("aria-pressed", track.isShown);
      name.textContent = track.name;
      const isSummed = track.isShown && !isMarked; // the buckets spare a second pass over the whole view
      value.textContent = track.text(isSummed ? merged(this.buckets[place]) : track.over(from, to));
    });
    const span = this.edges.at(-1) - this.edges[0];
    placeOver(this.cursor, (from - this.edges[0]) / span, (to - this.edges[0]) / span);
    this.cursor.hidden = !isMarked;
  }
}

function seriesOf({ draw, colour }) {
  const fill = { stack: colour, area: `${colour}80` }[draw];
  const dash = draw === "dashed" ? [5, 3] : [];
  return { paths: STEPPED, points: { show: false }, stroke: colour, width: draw === "stack" ? 0 : 1.3, fill, dash };
}
