// The ways to colour the map. Each gives a scene for NetworkMap.show.

const TIME_EDGES_MIN = [
  [5, 10, 20, 30], [15, 30, 60, 120], [30, 60, 120, 240], [60, 120, 240, 480],
  [120, 240, 480, 960], [180, 360, 720, 1440], [360, 720, 1440, 2880], [720, 1440, 2880, 5760],
];

const EXISTING_COLOUR = "#b0177f";

const COLOURINGS = {
  time: { name: "Time to the alarm", scene: timeScene },
  missed: { name: "Blind spots", scene: blindSpotScene },
  first: { name: "The sensor that alarms first", scene: firstSensorScene },
  none: { name: "Nothing: sensors only", scene: (data, layout) => ({ markers: layoutMarkers(data, layout) }) },
};

/** Existing sensors keep their shape under any `style`. `state` follows each label, and null hides the label. */
function sensorMarkers(data, layout, nodes = layout.nodes, { state = "", ...style } = {}) {
  const common = { outline: "#fff", radius: layout.nodes.length > 60 ? 4.5 : 7, isNamed: true };
  const group = (name, isExisting, look) => ({
    nodes: [...nodes].filter((node) => layout.existing.includes(node) === isExisting),
    label: state === null ? "" : name + state,
    ...common,
    ...look,
    ...style,
  });
  const isExisting = [...layout.nodes].map((node) => layout.existing.includes(node));
  return [
    isExisting.includes(true) && group("Existing sensor", true, { shape: "wedge", colour: EXISTING_COLOUR }),
    isExisting.includes(false) && group(layout.existing.length ? "New sensor" : "Sensor", false, { shape: "diamond", colour: data.map.palette.sensor }),
  ].filter(Boolean);
}

function layoutMarkers(data, layout) {
  const nodes = layout.existing.filter((node) => !layout.nodes.includes(node));
  const dropped = { nodes, shape: "wedge", colour: "#fff", outline: EXISTING_COLOUR, radius: 5, isNamed: true, label: "Existing sensor, left out" };
  return [...(nodes.length ? [dropped] : []), ...sensorMarkers(data, layout)];
}

/** Sort the nodes into `classes` by `classOf`, apart from those where no event starts or none is caught. */
function classified(data, layout, classes, classOf, missedColour = data.map.palette.missed) {
  const { palette, names } = data.map;
  const idle = { nodes: [], colour: palette.pipe, size: 0.55, label: "No event scored here" };
  const missed = { nodes: [], colour: missedColour, shape: "cross", label: "Never caught" };
  const groups = classes.map((style) => ({ ...style, nodes: [] }));
  for (const node of names.keys()) {
    if (Number.isNaN(layout.nodeMissed[node])) {
      if (data.map.kinds[node] === 0) idle.nodes.push(node);
    } else {
      (layout.nodeFirst[node] < 0 ? missed : groups[classOf(node)]).nodes.push(node);
    }
  }
  return [...groups, ...[missed, idle].filter((group) => group.nodes.length)];
}

/** One scale for all layouts, so that colours keep their meaning when the reader switches. */
function timeEdgesS(data) {
  const times = Float32Array.from(data.layouts.flatMap((layout) => [...layout.nodeTimeS].filter(Number.isFinite))).sort();
  const highS = times[Math.floor(0.8 * times.length)] ?? 0;
  return (TIME_EDGES_MIN.find((edges) => 60 * edges[3] >= highS) ?? TIME_EDGES_MIN.at(-1)).map((edge) => 60 * edge);
}

function timeScene(data, layout) {
  const edges = (data.timeEdgesS ??= timeEdgesS(data));
  const labels = edges.map((edge, at) => (at ? `${duration(edges[at - 1])} to ${duration(edge)}` : `Up to ${duration(edge)}`));
  labels.push(`Over ${duration(edges.at(-1))}`);
  const classes = labels.map((label, at) => ({ label, colour: data.map.palette.sequential[at] }));
  return {
    title: "Mean time to the alarm, for the caught events that start at each node",
    nodes: classified(data, layout, classes, (node) => edges.filter((edge) => layout.nodeTimeS[node] > edge).length),
    markers: layoutMarkers(data, layout),
  };
}

function blindSpotScene(data, layout) {
  const labels = ["None", "Up to 25%", "25 to 50%", "50 to 75%", "Over 75%"];
  const classes = labels.map((label, at) => ({ label, colour: data.map.palette.sequential[at] }));
  return {
    title: "Share of events missed, of those that start at each node",
    nodes: classified(data, layout, classes, (node) => Math.ceil(4 * layout.nodeMissed[node])),
    markers: layoutMarkers(data, layout),
  };
}

/** With more sensors than colours, each takes the colour whose nearest use is farthest away. */
function sensorColours({ xy, palette }, sensors) {
  const chosen = [];
  for (const node of sensors) {
    const nearest = palette.categories.map(() => Infinity);
    chosen.forEach((colour, place) => {
      const other = sensors[place];
      const apart = Math.hypot(xy[2 * node] - xy[2 * other], xy[2 * node + 1] - xy[2 * other + 1]);
      nearest[colour] = Math.min(nearest[colour], apart);
    });
    chosen.push(nearest.indexOf(Math.max(...nearest)));
  }
  return chosen;
}

function firstSensorScene(data, layout) {
  const { palette, names } = data.map;
  const colourOf = sensorColours(data.map, layout.nodes);
  const classes = palette.categories.map((colour, at) => {
    const sensors = [...layout.nodes].filter((_, place) => colourOf[place] === at);
    const more = sensors.length > 4 ? ` and ${sensors.length - 4} more` : "";
    return { colour, sensors, label: sensors.slice(0, 4).map((node) => names[node]).join(", ") + more };
  });
  const style = { outline: palette.sensor };
  return {
    title: "The sensor that most often alarms first, for events that start at each node",
    // Grey, since the colour of a miss is too like one of the sensors'.
    nodes: classified(data, layout, classes, (node) => colourOf[layout.nodeFirst[node]], palette.pipe),
    markers: [
      ...classes.flatMap(({ colour, sensors }) => sensorMarkers(data, layout, sensors, { ...style, colour, state: null })),
      ...sensorMarkers(data, layout, [], { ...style, colour: "#fff" }),
    ],
  };
}

/** Pairs of a term and its value, for the events that start at a node. */
function nodeFacts(data, layout, node) {
  if (Number.isNaN(layout.nodeMissed[node])) return [];
  const facts = [["Events from here caught", percent(1 - layout.nodeMissed[node], 0)]];
  if (layout.nodeFirst[node] < 0) return facts;
  const timeS = layout.nodeTimeS[node];
  return [
    ...facts,
    ["Mean time to the alarm", duration(timeS > 60 ? 60 * Math.round(timeS / 60) : timeS)],
    ["Most often first", data.map.names[layout.nodes[layout.nodeFirst[node]]]],
  ];
}
