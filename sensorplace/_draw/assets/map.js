// A map of the network that knows nothing of what its colours mean.

const NODE_KINDS = ["Junction", "Reservoir", "Tank"];
const STORAGE_STYLES = [
  { kind: 1, shape: "triangle", label: "Reservoir" },
  { kind: 2, shape: "square", label: "Tank" },
];
const MOST_POINTS_PAINTED_LIVE = 4000; // a bigger network moves as a picture, and is painted anew at rest
const PICTURE_SIZE = 1.6; // of that picture, in views
const REST_MS = 120;
const MOST_LABELS = 150;
const PICK_REACH_PX = 12;

class NetworkMap {
  #canvas = element("canvas", { className: "view", tabIndex: 0, role: "img", ariaLabel: "Map of the network" });
  #frame = element("div", { className: "map-frame" }, this.#canvas);
  #legendTitle = element("strong");
  #legend = element("div", { className: "map-legend" });
  #pipes = element("canvas");
  #picture = element("canvas");
  #pictureView = null; // what both were painted for
  #isPictureStale = true;
  #scene = { nodes: [], links: [], markers: [] };
  #legendKey = "";
  #isFitted = true;
  #frameRequest = 0;
  #restTimer = 0;
  #bounds;
  #spacing;
  #storage;
  #isBig;
  #prefix;
  #printsWhole;
  #screenView = null; // to return to after printing

  /**
   * `network` is map_data in page_map.py. `onPick(node)` follows a click or a search, and `describe(node)`
   * gives the text under the name in a tooltip. Nodes and links are positions in the network.
   * With `printsWhole`, paper shows the whole network however the screen is zoomed.
   */
  constructor(container, network, { onPick = () => {}, describe = () => "", printsWhole = false } = {}) {
    this.#printsWhole = printsWhole;
    Object.assign(this, { network, onPick, describe, picked: -1, view: { x: 0, y: 0, scale: 1 } });
    this.#bounds = boundsOf([network.xy, network.points]);
    this.#spacing = typicalSpacing(network) || this.#bounds.width;
    this.#isBig = network.points.length / 2 > MOST_POINTS_PAINTED_LIVE;
    this.#storage = STORAGE_STYLES.map((style) => ({
      ...style,
      colour: "#fff",
      outline: "#3c4654",
      radius: this.#isBig ? 4 : 5,
      nodes: [...network.kinds.keys()].filter((node) => network.kinds[node] === style.kind),
    })).filter((group) => group.nodes.length);
    const help = "Drag to pan. To zoom, click the map and scroll. On a touch screen, use two fingers.";
    container.classList.add("map");
    container.append(this.#frame, this.#legend, element("p", { className: "note screen-only" }, help));
    const prefix = (this.#prefix = commonPrefix(network.names));
    if (prefix) container.append(element("p", { className: "note" }, `Labels leave out “${prefix}”.`));
    if (network.madeUpPlaces) {
      const warning = `Nodes with no coordinates in the file, drawn at made-up places: ${count(network.madeUpPlaces)}.`;
      container.append(element("p", { className: "note" }, warning));
    }
    addMapControls(this, this.#frame, this.#canvas);
    onPageResize(() => this.#resize());
    this.#resize();
  }

  /**
   * Replace what is drawn over the pipes. Later groups cover earlier ones, and those with a `label` are
   * in the legend, under `title`.
   *   links:   [{links, colour, width, label}]
   *   nodes:   [{nodes, colour, shape, size, label}], which grow with the zoom; size 1 is the usual
   *   markers: [{nodes, colour, shape, outline, radius, isNamed, label}], of a fixed radius in pixels
   */
  show({ title = "", links = [], nodes = [], markers = [] }) {
    this.#scene = { links, nodes, markers };
    const items = [...nodes, ...links.map((group) => ({ ...group, shape: "line" })), ...markers, ...this.#storage]
      .filter((group) => group.label)
      .map(({ label, shape, colour, outline }) => ({ label, shape, colour, outline }));
    const key = JSON.stringify(items);
    this.#legendTitle.textContent = title;
    if (key !== this.#legendKey) this.#legend.replaceChildren(this.#legendTitle, ...items.map(legendItem));
    this.#legendKey = key;
    this.#isPictureStale = true;
    this.#requestFrame();
  }

  /** The name as the map draws it. */
  label(node) {
    const name = this.network.names[node];
    return prefixOf(name) === this.#prefix ? name.slice(this.#prefix.length) : name;
  }

  title(node) {
    const [kind, name] = [NODE_KINDS[this.network.kinds[node]], this.network.names[node]];
    return name.toLowerCase().startsWith(kind.toLowerCase()) ? name : `${kind} ${name}`;
  }

  pick(node) {
    this.picked = node;
    this.#requestFrame();
    this.onPick(node);
  }

  /** Pixels from the map's top left corner. */
  placeOf(node) {
    const { xy } = this.network;
    return { x: toScreenX(this.view, xy[2 * node]), y: toScreenY(this.view, xy[2 * node + 1]) };
  }

  /** The node under a pixel, or -1. A marker wins over the nodes that it hides. */
  nodeAt(x, y) {
    const nearest = (nodes, reach) => {
      let found = -1;
      for (const node of nodes) {
        const place = this.placeOf(node);
        const distance = Math.hypot(place.x - x, place.y - y);
        if (distance < reach) [found, reach] = [node, distance];
      }
      return found;
    };
    const marked = nearest([...this.#scene.markers, ...this.#storage].flatMap((group) => [...group.nodes]), 7);
    return marked >= 0 ? marked : nearest(this.network.names.keys(), PICK_REACH_PX);
  }

  pan(right, down) {
    if (!right && !down) return;
    const { x, y, scale } = this.view;
    this.#moveTo({ x: x - right / scale, y: y + down / scale });
  }

  zoom(factor, atX = this.view.width / 2, atY = this.view.height / 2) {
    const { x, y, scale: old, width, height } = this.view;
    const whole = this.#fittedScale();
    const scale = Math.max(whole / 2, Math.min(old * factor, 5000 * whole));
    const shift = 1 / old - 1 / scale;
    this.#moveTo({ x: x + (atX - width / 2) * shift, y: y - (atY - height / 2) * shift, scale });
  }

  /** Zooms in too, if nodes are too close to tell apart. */
  centreOn(node) {
    const { xy } = this.network;
    const scale = Math.max(this.view.scale, 20 / this.#spacing);
    const { x, y } = this.placeOf(node);
    if (scale === this.view.scale && isInView(this.view, x, y, -20)) return;
    this.#pictureView = null;
    this.#moveTo({ x: xy[2 * node], y: xy[2 * node + 1], scale });
  }

  fit() {
    this.#pictureView = null;
    this.#moveTo({ x: this.#bounds.x, y: this.#bounds.y, scale: this.#fittedScale() });
    this.#isFitted = true;
  }

  /** Show these nodes, with some of the network around them. */
  fitTo(nodes) {
    const { xy } = this.network;
    const bounds = boundsOf([nodes.flatMap((node) => [xy[2 * node], xy[2 * node + 1]])]);
    const scale = Math.min(0.8 * this.#fittedScale(bounds), 40 / this.#spacing);
    if (scale < 1.5 * this.#fittedScale()) return this.fit();
    this.#pictureView = null;
    this.#moveTo({ x: bounds.x, y: bounds.y, scale });
  }

  #fittedScale(bounds = this.#bounds) {
    const { width, height } = this.view;
    return Math.min(Math.max(width - 60, 1) / bounds.width, Math.max(height - 50, 1) / bounds.height);
  }

  #resize() {
    if (this.#printsWhole && isOnPaper() && !this.#isFitted) {
      [this.#screenView, this.#isFitted] = [{ ...this.view }, true];
    } else if (this.#screenView && !isOnPaper()) {
      this.#moveTo(this.#screenView);
      this.#screenView = null;
    }
    const before = this.#fittedScale();
    Object.assign(this.view, { width: this.#frame.clientWidth || 1, height: this.#frame.clientHeight || 1 });
    if (this.#isFitted) this.fit();
    else this.view.scale *= this.#fittedScale() / before;
    this.#pictureView = null;
    this.#paint();
  }

  #moveTo(changes) {
    Object.assign(this.view, changes);
    this.#isFitted = false;
    clearTimeout(this.#restTimer);
    const repaint = () => {
      this.#pictureView = null;
      this.#requestFrame();
    };
    if (this.#isBig && this.#pictureView) this.#restTimer = setTimeout(repaint, REST_MS);
    else repaint();
    this.#requestFrame();
  }

  #requestFrame() {
    this.#frameRequest ||= requestAnimationFrame(() => {
      this.#frameRequest = 0;
      this.#paint();
    });
  }

  #paint() {
    const magnified = Math.round((100 * this.#frame.getBoundingClientRect().width) / this.#frame.offsetWidth) / 100 || 1;
    const density = isOnPaper() ? 3 : Math.max(magnified, Math.min(magnified * devicePixelRatio, 2));
    if (!this.#pictureView) this.#paintPipes(density);
    if (this.#isPictureStale) this.#paintScene(density);
    const context = blankContext(this.#canvas, this.view, density);
    paintPicture(context, this.#picture, this.#pictureView, this.view);
    this.#paintMarkers(context);
  }

  #paintPipes(density) {
    // The margin is a whole number of pixels, or the copy would blur.
    const grown = (side) => side + (this.#isBig && !isOnPaper() ? 8 * Math.round((side * (PICTURE_SIZE - 1)) / 8) : 0);
    const view = { ...this.view, width: grown(this.view.width), height: grown(this.view.height) };
    const links = Array(this.network.firstPoint.length - 1).keys();
    const style = { links, colour: this.network.palette.pipe, width: this.#nodeRadius(view) > 3 ? 1.5 : 1 };
    paintLinks(blankContext(this.#pipes, view, density), view, this.network, style);
    [this.#pictureView, this.#isPictureStale] = [view, true];
  }

  #paintScene(density) {
    const view = this.#pictureView;
    const context = blankContext(this.#picture, view, density);
    paintPicture(context, this.#pipes, view, view);
    for (const group of this.#scene.links) paintLinks(context, view, this.network, group);
    for (const group of this.#scene.nodes) {
      paintNodes(context, view, this.network.xy, group, this.#nodeRadius(view) * (group.size ?? 1));
    }
    this.#isPictureStale = false;
  }

  #nodeRadius(view) {
    return Math.max(1.3, Math.min(0.9 * Math.sqrt(this.#spacing * view.scale), 5.5));
  }

  #paintMarkers(context) {
    const { view, network } = this;
    const picked = { nodes: this.picked < 0 ? [] : [this.picked], shape: "ring", colour: "#111", radius: 13, isNamed: true };
    const labels = new Map();
    const obstacles = [];
    for (const group of [...this.#storage, ...this.#scene.markers, picked]) {
      paintNodes(context, view, network.xy, group, group.radius);
      for (const node of group.nodes) {
        const spot = { ...this.placeOf(node), radius: group.radius };
        if (!isInView(view, spot.x, spot.y, 0)) continue;
        obstacles.push(spot);
        if (group.isNamed) labels.set(node, { ...spot, text: this.label(node), isBold: true });
      }
    }
    if (this.#spacing * view.scale > 45) {
      for (let node = 0; node < network.names.length && labels.size <= MOST_LABELS; node++) {
        const { x, y } = this.placeOf(node);
        if (!isInView(view, x, y, 0) || labels.has(node)) continue;
        labels.set(node, { x, y, radius: 5, text: this.label(node) });
        obstacles.push({ x, y, radius: 4 });
      }
    }
    const shown = [...labels.values()].filter((label) => label.isBold || labels.size <= MOST_LABELS);
    paintLabels(context, view, shown.slice(-MOST_LABELS), obstacles);
  }
}
