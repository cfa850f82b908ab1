// Measuring a network, to draw it well at any size.

function boundsOf(pointLists) {
  const [low, high] = [[Infinity, Infinity], [-Infinity, -Infinity]];
  for (const points of pointLists) {
    points.forEach((value, at) => {
      low[at % 2] = Math.min(low[at % 2], value);
      high[at % 2] = Math.max(high[at % 2], value);
    });
  }
  const least = 1e-3 * Math.max(high[0] - low[0], high[1] - low[1]) || 1;
  const [width, height] = [0, 1].map((axis) => Math.max(high[axis] - low[axis], least));
  return { x: (low[0] + high[0]) / 2, y: (low[1] + high[1]) / 2, width, height };
}

/** The median distance between the ends of a link, or undefined if all nodes coincide. */
function typicalSpacing({ xy, linkNodes }) {
  const spans = Float32Array.from({ length: linkNodes.length / 2 }, (_, link) => {
    const [start, end] = [2 * linkNodes[2 * link], 2 * linkNodes[2 * link + 1]];
    return Math.hypot(xy[start] - xy[end], xy[start + 1] - xy[end + 1]);
  }).filter(Boolean);
  return spans.sort()[spans.length >> 1];
}

function prefixOf(name) {
  return /^\D{4,}(?=\d+$)/.exec(name)?.[0];
}

/** What most names have before a number, such as "JUNCTION-". Empty if a bare number is a name too. */
function commonPrefix(names) {
  const prefix = prefixOf(names[names.length >> 1]);
  const isCommon = prefix && 2 * names.filter((name) => prefixOf(name) === prefix).length > names.length;
  return isCommon && !names.some((name) => /^\d+$/.test(name)) ? prefix : "";
}
