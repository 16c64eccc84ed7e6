// An explorer: which steps are in view, which are being read, and the moves between them.

const MIN_SPAN_MINUTES = 60;
const TRIP_SPAN_MINUTES = 240; // what a jump shows around a trip, or TRIP_SPAN_STEPS if that is longer
const TRIP_SPAN_STEPS = 48;
const MIN_MAPPED_DAYS = 3; // an outage of a day touches two

class Explorer {
  constructor(root, data) {
    this.root = root;
    this.jumps = data.jumps;
    this.clock = new Clock(data);
    this.when = root.querySelector(".when");
    this.message = root.querySelector(".message");
    this.date = root.querySelector("input[type=date]");
    this.panels = data.panels.map((panel) => new Panel(root.querySelector(".panels"), panel, this));
    this.map = this.clock.days >= MIN_MAPPED_DAYS ? new DayMap(root.querySelector(".days"), this) : null;
  }

  get tracks() {
    return this.panels.flatMap((panel) => panel.tracks);
  }

  async start() {
    await Promise.all(this.tracks.map((track) => track.unpack()));
    this.root.querySelector(".live").hidden = false;
    this.root.querySelector(".no-script").remove();
    for (const part of [...this.panels, this.map]) part?.start();
    for (const panel of this.panels) followPointer(panel.chart.over, this);
    followButtonsAndKeys(this.root, this);
    this.followDate();
    this.followWidth();
    this.findTrips();
    this.showAll();
    this.root.classList.add("ready");
  }

  followDate() {
    const dates = this.clock.dayStarts.map((_, day) => this.clock.isoDate(day));
    this.date.min = dates[0];
    this.date.max = dates.at(-1);
    this.date.onchange = () => {
      if (dates.includes(this.date.value)) this.showDay(dates.indexOf(this.date.value));
      else this.message.textContent = "There is no such day here.";
    };
  }

  followWidth() {
    const redraw = () => {
      if (this.panels[0].holder.clientWidth !== this.panels[0].chart.width) this.draw();
    };
    const setPrinting = (isPrinting) => {
      this.root.classList.toggle("printing", isPrinting);
      redraw();
    };
    addEventListener("resize", redraw);
    addEventListener("beforeprint", () => setPrinting(true));
    addEventListener("afterprint", () => setPrinting(false));
  }

  /** The steps in which any track that is shown has a trip. */
  findTrips() {
    const tracks = this.tracks.filter((track) => track.draw === "trips" && track.isShown);
    this.trips = [...new Set(tracks.flatMap((track) => track.stepsCounted()))].sort((a, b) => a - b);
    for (const button of this.root.querySelectorAll(".to-trip")) button.disabled = !this.trips.length;
  }

  /** Hide or show a track. A controller goes from every panel at once, but a load never takes a total of its name. */
  toggle(chosen) {
    const isShown = !chosen.isShown;
    for (const track of this.tracks) {
      if (track.name === chosen.name && track.colour === chosen.colour) track.isShown = isShown;
    }
    this.findTrips();
    this.draw();
  }

  /** Bring these steps into view, widened to the shortest span and moved to lie within the run. */
  show(from, to, message = "", pointed = null) {
    const { clock } = this;
    const span = Math.min(Math.max(Math.round(to - from), clock.stepsIn(MIN_SPAN_MINUTES)), clock.steps);
    this.from = Math.min(Math.max(Math.round((from + to - span) / 2), 0), clock.steps - span);
    this.to = this.from + span;
    this.pointed = pointed !== null && pointed >= this.from && pointed < this.to ? pointed : null;
    this.trip = null;
    this.message.textContent = message;
    this.date.value = clock.isoDate(clock.dayOf(this.pointed ?? this.from));
    this.draw();
  }

  draw() {
    this.edges = this.clock.bucketEdges(this.from, this.to, this.panels[0].holder.clientWidth - AXIS_WIDTH);
    for (const panel of this.panels) panel.draw(this.edges);
    this.map?.draw(this.from, this.to);
    this.point(this.pointed);
  }

  /** Read the bucket that holds a step; with null, the trip last jumped to, or else the whole view. */
  point(step) {
    this.pointed = step ?? this.trip;
    if (this.pointed === null) return this.read(this.from, this.to, false);
    const bucket = countUpTo(this.edges, this.pointed) - 1;
    this.read(this.edges[bucket], this.edges[bucket + 1], true);
  }

  read(from, to, isMarked) {
    this.when.textContent = this.clock.spanText(from, to);
    for (const panel of this.panels) panel.read(from, to, isMarked);
  }

  /** To the next bucket or the one before, and on past the view's edge. */
  movePoint(direction) {
    if (this.pointed === null) return this.point(direction > 0 ? this.from : this.to - 1);
    const bucket = countUpTo(this.edges, this.pointed) - 1;
    const step = direction > 0 ? this.edges[bucket + 1] : this.edges[bucket] - 1;
    if (step < 0 || step >= this.clock.steps) return;
    if (step < this.from || step >= this.to) this.pan(direction);
    this.point(step);
  }

  showAll() {
    this.show(0, this.clock.steps);
  }

  showDay(day, message) {
    this.show(...this.clock.stepsOfDay(day), message);
  }

  /** Stretch the view by a factor, about a step that stays where it is. */
  zoom(factor, about = this.pointed === null ? (this.from + this.to) / 2 : this.pointed + 0.5) {
    const span = this.to - this.from;
    const rounded = factor > 1 ? Math.ceil(span * factor) : Math.floor(span * factor);
    const newSpan = Math.max(rounded, this.clock.stepsIn(MIN_SPAN_MINUTES));
    const from = about - ((about - this.from) * newSpan) / span;
    this.show(from, from + newSpan, "", this.pointed);
  }

  /** By the width of the view. From one whole day it goes to the next, however long a clock change makes that. */
  pan(direction) {
    const day = this.clock.dayOf(this.from);
    const [start, stop] = this.clock.stepsOfDay(day);
    const shift = direction * (this.to - this.from);
    if (start !== this.from || stop !== this.to) this.show(this.from + shift, this.to + shift);
    else this.showDay(Math.min(Math.max(day + direction, 0), this.clock.days - 1));
  }

  jumpToDay(place) {
    const { label, day, why } = this.jumps[place];
    this.showDay(day, `${label}: ${why}.`);
  }

  /** On from the trip last jumped to, or else to the first or the last trip from this view. It wraps round. */
  jumpToTrip(direction) {
    const { trips, clock } = this;
    if (!trips.length) return;
    const after = this.trip ?? (direction > 0 ? this.from - 1 : this.to);
    const found = direction > 0 ? countUpTo(trips, after) : countUpTo(trips, after - 1) - 1;
    const place = (found + trips.length) % trips.length;
    const step = trips[place];
    const span = Math.min(this.to - this.from, Math.max(clock.stepsIn(TRIP_SPAN_MINUTES), TRIP_SPAN_STEPS));
    const from = step - Math.floor(span / 2);
    const message = `Step with a trip: ${WHOLE.format(place + 1)} of ${WHOLE.format(trips.length)}.`;
    this.show(from, from + span, message, step);
    this.trip = step;
  }
}

for (const root of document.querySelectorAll(".explorer")) {
  new Explorer(root, JSON.parse(root.querySelector("script").textContent)).start();
}
