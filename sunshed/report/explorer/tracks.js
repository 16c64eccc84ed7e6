// A track's values: unpacking what packing.py wrote, and summing them up over buckets of steps.

async function inflate(base64) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  const stream = new Response(bytes).body.pipeThrough(new DecompressionStream("deflate"));
  return new Uint8Array(await new Response(stream).arrayBuffer());
}

/** The bytes hold the lowest byte of every change of code, then the second byte of each, and so on while any is used. */
function decode(bytes, count, base, unit) {
  const values = new Float32Array(count);
  let code = 0;
  for (let i = 0; i < count; i++) {
    let change = bytes[i];
    for (let at = i + count, shift = 8; at < bytes.length; at += count, shift += 8) change |= bytes[at] << shift;
    code += (change >>> 1) ^ -(change & 1);
    values[i] = code ? (base + code) * unit : NaN;
  }
  return values;
}

/** What `Track.over` would give for all of these buckets as one. */
function merged(buckets) {
  const known = buckets.filter(Boolean);
  if (!known.length) return null;
  const sum = known.reduce((total, bucket) => total + bucket.sum, 0);
  const steps = known.reduce((total, bucket) => total + bucket.steps, 0);
  const low = Math.min(...known.map((bucket) => bucket.low));
  const high = Math.max(...known.map((bucket) => bucket.high));
  return { sum, steps, mean: sum / steps, low, high };
}

const ROUGH = new Intl.NumberFormat("en-US", { maximumSignificantDigits: 3 });
const WHOLE = new Intl.NumberFormat("en-US", { maximumFractionDigits: 0 });
const EXACT = new Intl.NumberFormat("en-US", { maximumFractionDigits: 6 });

/** About three digits. Adding 0 turns -0 into 0. */
function roughText(value) {
  return (Math.abs(value) >= 100 ? WHOLE : ROUGH).format(Math.round(value * 1000) / 1000 + 0);
}

class Track {
  constructor(packed) {
    this.packed = packed;
    this.name = packed.name;
    this.colour = packed.colour;
    this.draw = packed.draw;
    this.isCount = packed.draw === "trips" || packed.draw === "shade";
    this.isShown = true;
  }

  /** Fills `mean`, `low` and `high`, with a value for each block of steps. */
  async unpack() {
    if (this.mean) return;
    const { codes, count, base, decimals, block_steps: blockSteps } = this.packed;
    const values = decode(await inflate(codes), count, base, 10 ** -decimals);
    const blocks = count / 3; // if it is thinned
    const part = (place) => (blockSteps > 1 ? values.subarray(place * blocks, (place + 1) * blocks) : values);
    this.mean = part(0);
    this.low = part(1);
    this.high = part(2);
  }

  /** Over the steps from `from` up to `to`; null if they are all gaps. `sum` has a meaning only for counts. */
  over(from, to) {
    const { mean: means, low: lows, high: highs } = this;
    const blockSteps = this.packed.block_steps;
    const first = Math.floor(from / blockSteps);
    const last = Math.ceil(to / blockSteps) - 1;
    let sum = 0;
    let steps = 0;
    let low = Infinity;
    let high = -Infinity;
    for (let block = first; block <= last; block++) {
      const mean = means[block];
      if (Number.isNaN(mean)) continue;
      let inside = blockSteps;
      if (block === first) inside -= from - first * blockSteps;
      if (block === last) inside -= (last + 1) * blockSteps - to;
      sum += mean * inside;
      steps += inside;
      if (lows[block] < low) low = lows[block];
      if (highs[block] > high) high = highs[block];
    }
    return steps ? { sum, steps, mean: sum / steps, low, high } : null;
  }

  overBuckets(edges) {
    return edges.slice(1).map((to, place) => this.over(edges[place], to));
  }

  /** Of a count: the steps in which it is not zero. */
  stepsCounted() {
    const counts = this.mean;
    const steps = [];
    for (let step = 0; step < counts.length; step++) {
      if (counts[step]) steps.push(step);
    }
    return steps;
  }

  /** What `over` found: the value, or the mean with the lowest and the highest. */
  text(found) {
    if (!found) return "n/a";
    if (this.draw === "trips") return WHOLE.format(found.sum);
    if (this.draw === "shade" && found.low < found.high) return "in part";
    if (this.draw === "shade") return found.high ? "yes" : "no";
    if (found.low < found.high) return `${roughText(found.mean)} (${roughText(found.low)} to ${roughText(found.high)})`;
    const scale = 10 ** this.packed.decimals;
    return EXACT.format(Math.round(found.low * scale) / scale + 0);
  }
}
