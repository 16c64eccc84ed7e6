// The site's own clock. Time is counted in steps, and written with UTC's getters, so the browser's zone plays no part.

const MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];
const DAY_MINUTES = 1440;
const BUCKET_MINUTES = [2, 5, 10, 15, 20, 30, 60, 120, 180, 240, 360];
const TICK_MINUTES = [5, 10, 15, 30, 60, 120, 180, 360, 720];
const MAX_DAYS_PER_TICK = 14; // beyond this, ticks fall on the first days of months

/** How many items of a sorted array are at most `value`. */
function countUpTo(sorted, value) {
  let low = 0;
  let high = sorted.length;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (sorted[middle] <= value) low = middle + 1;
    else high = middle;
  }
  return low;
}

function hoursAndMinutes(minutes) {
  return [Math.floor(minutes / 60), minutes % 60].map((part) => String(part).padStart(2, "0")).join(":");
}

function minutesPastMidnight(wall) {
  return wall.getUTCHours() * 60 + wall.getUTCMinutes();
}

class Clock {
  constructor(data) {
    this.steps = data.steps;
    this.stepMinutes = data.step_minutes;
    this.stretches = data.stretches;
    this.stretchStarts = data.stretches.map((stretch) => stretch.step);
    this.dayStarts = data.day_starts;
    this.days = data.day_starts.length;
  }

  stepsIn(minutes) {
    return Math.ceil(minutes / this.stepMinutes);
  }

  dayOf(step) {
    return countUpTo(this.dayStarts, step) - 1;
  }

  /** The first step of a day, and the first after it. */
  stepsOfDay(day) {
    return [this.dayStarts[day], this.dayStarts[day + 1] ?? this.steps];
  }

  stretchOf(step) {
    return this.stretches[countUpTo(this.stretchStarts, step) - 1];
  }

  /** A Date whose UTC fields read as the site's clock, so many steps after this step's start. */
  wall(step, later = 0) {
    const stretch = this.stretchOf(step);
    return new Date((stretch.local_minutes + (step + later - stretch.step) * this.stepMinutes) * 60000);
  }

  minuteOfDay(step) {
    return minutesPastMidnight(this.wall(step));
  }

  isoDate(day) {
    return this.wall(this.dayStarts[day]).toISOString().slice(0, 10);
  }

  dateText(step) {
    return `${this.shortDate(step)} ${this.wall(step).getUTCFullYear()}`;
  }

  /** The steps from `from` up to `to`. The offset tells apart the two passes of an hour that a clock change repeats. */
  spanText(from, to) {
    const firstDate = this.dateText(from);
    const lastDate = this.dateText(to - 1);
    const endMinute = minutesPastMidnight(this.wall(to - 1, 1)) || DAY_MINUTES;
    if (this.minuteOfDay(from) === 0 && endMinute === DAY_MINUTES) {
      return firstDate === lastDate ? firstDate : `${firstDate} to ${lastDate}`;
    }
    const [firstZone, lastZone] = [from, to - 1].map((step) => this.zoneText(step));
    const first = `${firstDate}, ${hoursAndMinutes(this.minuteOfDay(from))}`;
    const last = (firstDate === lastDate ? "" : `${lastDate}, `) + hoursAndMinutes(endMinute);
    return `${first}${firstZone === lastZone ? "" : ` (${firstZone})`} to ${last} (${lastZone})`;
  }

  zoneText(step) {
    const offset = this.stretchOf(step).offset_minutes;
    return `UTC${offset < 0 ? "-" : "+"}${hoursAndMinutes(Math.abs(offset))}`;
  }

  /** The edges of about `count` buckets at most: single steps, round parts of a day, or whole days. */
  bucketEdges(from, to, count) {
    const sizes = [1, ...BUCKET_MINUTES.map((minutes) => minutes / this.stepMinutes).filter(Number.isInteger)];
    const size = sizes.find((steps) => (to - from) / steps <= count) ?? Infinity;
    const firstDay = this.dayOf(from);
    const lastDay = this.dayOf(to - 1);
    const daysEach = Math.max(Math.floor((lastDay - firstDay + 1) / count), 1);
    const edges = [from];
    for (let day = firstDay; day <= lastDay; day += daysEach) {
      const [start, stop] = this.stepsOfDay(day);
      for (let step = start; step < Math.min(stop, to); step += size) {
        if (step > from) edges.push(step);
      }
    }
    return [...edges, to];
  }

  /** At most about `count` ticks, each a step and its label. */
  ticks(from, to, count) {
    const spanMinutes = (to - from) * this.stepMinutes;
    const every = TICK_MINUTES.find((minutes) => minutes >= this.stepMinutes && spanMinutes / minutes <= count);
    if (!every) {
      return this.dayTicks(this.dayOf(from), this.dayOf(to - 1), count)
        .map(({ at, label }) => ({ at: this.dayStarts[at], label }))
        .filter(({ at }) => at >= from);
    }
    const ticks = [];
    for (let step = from; step < to; step++) {
      const minute = this.minuteOfDay(step);
      if (minute % every >= this.stepMinutes) continue;
      ticks.push({ at: step, label: minute ? hoursAndMinutes(minute) : this.shortDate(step) });
    }
    return ticks;
  }

  /** The same for whole days, each tick at the number of its day. */
  dayTicks(firstDay, lastDay, count) {
    const days = Array.from({ length: lastDay - firstDay + 1 }, (_, place) => firstDay + place);
    const byMonth = days.length / count > MAX_DAYS_PER_TICK;
    const marked = byMonth ? days.filter((day) => this.wall(this.dayStarts[day]).getUTCDate() === 1) : days;
    const every = Math.ceil(marked.length / count);
    const label = (step) => (byMonth ? this.monthText(step, every) : this.shortDate(step));
    return marked.filter((_, place) => place % every === 0).map((at) => ({ at, label: label(this.dayStarts[at]) }));
  }

  shortDate(step) {
    const wall = this.wall(step);
    return `${wall.getUTCDate()} ${MONTHS[wall.getUTCMonth()]}`;
  }

  /** The first tick of each year names it. */
  monthText(step, everyMonths) {
    const wall = this.wall(step);
    return MONTHS[wall.getUTCMonth()] + (wall.getUTCMonth() < everyMonths ? ` ${wall.getUTCFullYear()}` : "");
  }
}
