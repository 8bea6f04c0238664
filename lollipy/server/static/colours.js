// From a value to a colour. The ramp follows the histogram's bins, so the histogram is a legend too.

export const NIGHT = "#090c16";
export const SHADES = 40;
/** The shade of a vertex that has no finite value. */
export const NONE = SHADES;

// It has no red, which is kept for closed roads.
const RAMP = [[255, 240, 140], [190, 232, 84], [84, 216, 134], [36, 196, 204], [62, 148, 250], [140, 112, 255]];

function along(share) {
  const place = Math.min(share * (RAMP.length - 1), RAMP.length - 1.0001);
  const [from, to] = RAMP.slice(Math.floor(place));
  return `rgb(${from.map((level, channel) => Math.round(level + (to[channel] - level) * (place % 1)))})`;
}

export class Scale {
  /** Paths glow at their source. Any other measure glows where it is highest. */
  constructor({ edges = [], groups = false, paths = false, isSelection = false, highest_whole: highest }) {
    if (highest !== undefined) edges = [...edges.filter((edge) => edge < highest), highest]; // the last bin ends beyond it
    Object.assign(this, { edges, groups, paths, isSelection });
    const shade = (_, index) => {
      const share = index / (SHADES - 1);
      return groups ? `hsl(${40 + ((index * 95.5) % 250)} 85% 68%)` : along(paths ? share : 1 - share);
    };
    this.colours = [...Array.from({ length: SHADES }, shade), "#667089"];
  }

  shade(value) {
    const { edges } = this;
    if (!Number.isFinite(value)) return NONE;
    if (this.groups) return value % SHADES;
    let [low, high] = [0, edges.length - 1];
    if (high < 1 || value <= edges[0]) return 0;
    while (high - low > 1) {
      const middle = (low + high) >> 1;
      if (edges[middle] <= value) low = middle;
      else high = middle;
    }
    const share = (low + (value - edges[low]) / (edges[high] - edges[low] || 1)) / (edges.length - 1);
    return Math.min(Math.floor(share * SHADES), SHADES - 1);
  }

  /** Of a cell in a row, which for a group is a vertex's id. */
  colour(cell) {
    if (cell === null || cell === undefined) return this.colours[NONE];
    return this.colours[this.shade(this.groups ? groupNumber(cell) : Number(cell))];
  }
}

/** The service numbers an integer's group in the same way. */
function groupNumber(id) {
  if (typeof id !== "string") return Number(((BigInt(id) % 9973n) + 9973n) % 9973n);
  return [...id].reduce((sum, letter) => (31 * sum + letter.codePointAt(0)) % 9973, 0);
}
