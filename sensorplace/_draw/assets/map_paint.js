// Drawing on a canvas. A view is {x, y, scale, width, height}: the map point at its centre, pixels per
// map unit, and its size in CSS pixels.

const MAP_FONT = "system-ui, 'Segoe UI', Roboto, Helvetica, Arial, sans-serif";

function toScreenX(view, x) {
  return view.width / 2 + (x - view.x) * view.scale;
}

function toScreenY(view, y) {
  return view.height / 2 - (y - view.y) * view.scale;
}

function isInView(view, x, y, margin) {
  return x > -margin && y > -margin && x < view.width + margin && y < view.height + margin;
}

/** A context in CSS pixels on a cleared canvas of the view's size. */
function blankContext(canvas, view, density) {
  const [width, height] = [view.width, view.height].map((side) => Math.max(1, Math.round(side * density)));
  if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
  const context = canvas.getContext("2d");
  context.setTransform(width / view.width, 0, 0, height / view.height, 0, 0);
  context.clearRect(0, 0, view.width, view.height);
  return context;
}

/** Copy a canvas that was painted for the view `from` to where it lies in the view `to`. */
function paintPicture(context, canvas, from, to) {
  const [width, height] = [from.width, from.height].map((side) => (side * to.scale) / from.scale);
  context.drawImage(canvas, toScreenX(to, from.x) - width / 2, toScreenY(to, from.y) - height / 2, width, height);
}

function paintLinks(context, view, { points, firstPoint }, { links, colour, width }) {
  Object.assign(context, { strokeStyle: colour, lineWidth: width, lineJoin: "round" });
  context.beginPath();
  let pending = 0;
  for (const link of links) {
    let [lastX, lastY, isJoined] = [0, 0, false];
    for (let at = firstPoint[link]; at < firstPoint[link + 1]; at++) {
      const x = toScreenX(view, points[2 * at]);
      const y = toScreenY(view, points[2 * at + 1]);
      const isAside =
        (x < 0 && lastX < 0) || (x > view.width && lastX > view.width) ||
        (y < 0 && lastY < 0) || (y > view.height && lastY > view.height);
      const isDrawn = at > firstPoint[link] && !isAside;
      if (isDrawn && !isJoined) context.moveTo(lastX, lastY);
      if (isDrawn) context.lineTo(x, y);
      isJoined = isDrawn;
      lastX = x;
      lastY = y;
    }
    // Browsers stroke many short paths faster than one long one.
    if (++pending % 128 === 0) {
      context.stroke();
      context.beginPath();
    }
  }
  context.stroke();
}

const STAR = Array.from({ length: 10 }, (_, at) => {
  const reach = at % 2 ? 0.6 : 1.4;
  return [reach * Math.sin((at * Math.PI) / 5), -reach * Math.cos((at * Math.PI) / 5)];
});
const SHAPE_CORNERS = {
  square: [[-0.85, -0.85], [0.85, -0.85], [0.85, 0.85], [-0.85, 0.85]],
  diamond: [[0, -1.25], [1.25, 0], [0, 1.25], [-1.25, 0]],
  triangle: [[0, -1.2], [1.15, 0.85], [-1.15, 0.85]],
  wedge: [[0, 1.35], [1.3, -0.95], [-1.3, -0.95]],
  star: STAR,
};

/** `shape` is "circle", "ring", "cross", "line" or a key of SHAPE_CORNERS. */
function paintShape(context, x, y, radius, { shape = "circle", colour, outline }) {
  context.beginPath();
  if (shape === "cross" || shape === "line") {
    for (const rise of shape === "cross" ? [0.8, -0.8] : [0]) {
      context.moveTo(x - (rise ? 0.8 : 1.6) * radius, y - rise * radius);
      context.lineTo(x + (rise ? 0.8 : 1.6) * radius, y + rise * radius);
    }
  } else if (shape in SHAPE_CORNERS) {
    for (const [right, down] of SHAPE_CORNERS[shape]) context.lineTo(x + right * radius, y + down * radius);
    context.closePath();
  } else {
    context.arc(x, y, radius, 0, 2 * Math.PI);
  }
  if (shape === "cross" || shape === "line" || shape === "ring") {
    context.strokeStyle = colour;
    context.lineWidth = Math.min(2.2, Math.max(1, radius / 2));
    context.stroke();
    return;
  }
  if (outline) {
    Object.assign(context, { strokeStyle: outline, lineWidth: 3.5, lineJoin: "round" });
    context.stroke();
  }
  context.fillStyle = colour;
  context.fill();
}

function paintNodes(context, view, xy, group, radius) {
  for (const node of group.nodes) {
    const x = toScreenX(view, xy[2 * node]);
    const y = toScreenY(view, xy[2 * node + 1]);
    if (isInView(view, x, y, 2 * radius)) paintShape(context, x, y, radius, group);
  }
}

/** Each of {x, y, radius, text, isBold} takes the first free side of its point, or is left out. */
function paintLabels(context, view, labels, obstacles) {
  const taken = obstacles.map(({ x, y, radius }) => [x - radius, y - radius, x + radius, y + radius]);
  const isFree = ([left, top, right, bottom]) =>
    left >= 0 && top >= 0 && right <= view.width && bottom <= view.height &&
    taken.every((box) => left >= box[2] || right <= box[0] || top >= box[3] || bottom <= box[1]);
  Object.assign(context, { textBaseline: "middle", lineJoin: "round", lineWidth: 4, strokeStyle: "#fff" });
  for (const { x, y, radius, text, isBold } of labels) {
    context.font = `${isBold ? "600 12" : "11"}px ${MAP_FONT}`;
    const [width, gap] = [context.measureText(text).width, 1.25 * radius + 3];
    const box = [[gap, 0], [-gap - width, 0], [-width / 2, -gap - 7], [-width / 2, gap + 7]]
      .map(([right, down]) => [x + right, y + down - 7, x + right + width, y + down + 7])
      .find(isFree);
    if (!box) continue;
    taken.push(box);
    context.fillStyle = isBold ? "#111" : "#566170";
    context.strokeText(text, box[0], box[1] + 7.5);
    context.fillText(text, box[0], box[1] + 7.5);
  }
}

function legendItem(style) {
  const canvas = element("canvas");
  paintShape(blankContext(canvas, { width: 20, height: 20 }, 3), 10, 10, 5.5, style);
  return element("span", {}, canvas, style.label);
}
