// The report's charts, drawn by plotly.js.

const CHART_ACCENT = "#0072b2";
const CHART_GREY = "#a9b0b8";
const PROPOSAL_COLOUR = "#d55e00";
const MOST_SENSORS_CHARTED = 40;
const NARROW_CHART_PX = 480;
const MOST_LINEAR_RATIO = 8; // of the value with no sensors to all others; beyond it they would lie flat on the axis
const drawnCharts = new Map(); // by element, how to draw it again at another width

onPageResize(() => drawnCharts.forEach((draw) => draw()));

/** Plotly reads tags and entities in every text. */
function plain(text, most = Infinity) {
  const letters = [...text];
  const cut = letters.length > most ? `${letters.slice(0, most / 2 - 1).join("")}…${letters.slice(-most / 2).join("")}` : text;
  return cut.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
}

/** On two lines, if it is long and has a space to break at. */
function wrapped(text, width) {
  const cut = text.length > width ? text.lastIndexOf(" ", width) : -1;
  return cut > 0 ? `${plain(text.slice(0, cut))}<br>${plain(text.slice(cut + 1), width + 4)}` : plain(text, width + 4);
}

function axis(title, more = {}) {
  const lines = { gridcolor: "#e8ecf0", linecolor: CHART_GREY, zeroline: false };
  return { title: { text: plain(title), standoff: 8 }, automargin: true, fixedrange: true, exponentformat: "SI", ...lines, ...more };
}

/** Positions and not categories, since names may repeat or look like numbers or dates. */
function namedAxis(title, names, more = {}) {
  const ticks = { tickvals: [...names.keys()], ticktext: names.map((name) => wrapped(name, 24)) };
  return axis(title, { ...ticks, showgrid: false, ticklabelstandoff: 4, ...more });
}

function chart(target, traces, { height = 320, ...layout }) {
  const draw = () => {
    if (!target.clientWidth) return;
    const common = {
      width: target.clientWidth,
      height: isOnPaper() ? Math.max(120, 0.8 * height) : height,
      margin: { l: 10, r: 16, t: 10, b: 10 },
      font: { family: MAP_FONT, size: isOnPaper() ? 10 : 13, color: "#1b2430" },
      legend: { orientation: "h", x: 0, y: 1.02, yanchor: "bottom", itemclick: false, itemdoubleclick: false },
      showlegend: traces.length > 1,
      hovermode: "closest",
      dragmode: false,
    };
    const whole = structuredClone({ ...common, ...layout });
    for (const each of [whole.xaxis, whole.yaxis]) each.title.font = common.font;
    if (common.width < NARROW_CHART_PX && whole.xaxis.nticks) whole.xaxis.nticks /= 2;
    Plotly.react(target, structuredClone(traces), whole, { displayModeBar: false });
  };
  drawnCharts.set(target, draw);
  draw();
}

function layoutBars(target, data, current, values, title, format, most) {
  const names = data.layouts.map((layout) => layout.name);
  const bars = {
    type: "bar",
    orientation: "h",
    x: values,
    y: [...names.keys()],
    text: values.map(format),
    textposition: "outside",
    constraintext: "none",
    cliponaxis: false,
    hoverinfo: "skip",
    marker: { color: names.map((_, at) => (at === current ? CHART_ACCENT : CHART_GREY)) },
  };
  chart(target, [bars], {
    height: 70 + 38 * names.length,
    margin: { l: 10, r: 70, t: 4, b: 10 },
    xaxis: axis(title, { range: [0, most || 1], tickangle: 0, nticks: 6 }),
    yaxis: namedAxis("", names, { autorange: "reversed" }),
  });
}

function comparisonCharts(data, current) {
  byId("layout-bars").hidden = data.layouts.length < 2;
  const caught = data.layouts.map((layout) => layout.caughtBy.percent.at(-1));
  layoutBars(byId("caught-chart"), data, current, caught, "Share of events (%)", (value) => percent(value / 100), 100);
  const volumes = data.layouts.map((layout) => layout.volume);
  // As a bar it would dwarf the rest.
  byId("no-sensors").textContent = `With no sensors: ${number(data.noSensors.volume)} ${data.volumeUnit}.`;
  layoutBars(byId("volume-chart"), data, current, volumes, `Volume (${data.volumeUnit})`, (value) => number(value), Math.max(...volumes));

  const colours = data.map.palette.categories.slice(1);
  const dashes = ["dash", "dot", "dashdot"];
  const others = [...data.layouts.keys()].filter((at) => at !== current).slice(0, colours.length);
  const lines = [current, ...others].map((place, at) => {
    const { name, caughtBy } = data.layouts[place];
    const [x, y] = [[...caughtBy.hours], [...caughtBy.percent]];
    const line = at ? { color: colours[at - 1], width: 1.8, dash: dashes[(at - 1) % 3] } : { color: CHART_ACCENT, width: 3.5 };
    const hovertext = x.map((hours, step) => `${plain(name)}<br>${percent(y[step] / 100)} within ${duration(3600 * hours)}`);
    return { x, y, line, hovertext, hoverinfo: "text", mode: "lines", name: plain(name, 50) };
  });
  chart(byId("time-chart"), lines, {
    height: 360,
    xaxis: axis("Time since the event started (h)"),
    yaxis: axis("Events caught (%)", { range: [0, 102] }),
  });
}

function sensorChart(data, layout) {
  const roles = [...layout.roles].sort((a, b) => b.sees_first - a.sees_first).slice(0, MOST_SENSORS_CHARTED);
  const series = [["detects", "Sees", "#9ccbe8"], ["sees_first", "Sees first", CHART_ACCENT], ["sees_alone", "Sees alone", "#e69f00"]];
  const bars = series.map(([key, name, color]) => ({
    type: "bar",
    name,
    x: [...roles.keys()],
    y: roles.map((role) => (100 * role[key]) / data.scenarios),
    hovertext: roles.map((role) => `${plain(role.node)}<br>${name}: ${count(role[key])} events`),
    hoverinfo: "text",
    marker: { color },
  }));
  const title = roles.length < layout.roles.length ? `The ${roles.length} sensors that are most often first` : "Sensor";
  chart(byId("sensor-chart"), bars, {
    height: roles.length > 10 ? 380 : 280,
    bargap: roles.length < 4 ? 0.6 : 0.25,
    xaxis: namedAxis(title, roles.map((role) => sensorName(data, layout, data.map.names.indexOf(role.node)).textContent), { autotickangles: [0, -45, -90] }),
    yaxis: axis(data.isWeighted ? "Events (%), without weights" : "Events (%)", { rangemode: "tozero" }),
  });
}

function swarmChart(swarm) {
  const runs = swarm.runs.map((y, at) => ({
    y,
    mode: "lines",
    name: "Each run",
    showlegend: !at,
    hovertemplate: `Run ${at + 1}, step %{x}: %{y:,.4~r}<extra></extra>`,
    line: { color: CHART_ACCENT, width: 1.2, shape: "hv" },
    opacity: 0.6,
  }));
  const last = Math.max(...swarm.runs.map((run) => run.length)) - 1;
  const line = { color: "#111", dash: "dash", width: 1.5 };
  const final = { x: [0, last], y: [swarm.final, swarm.final], mode: "lines", name: "The final layout", hoverinfo: "y", line };
  chart(byId("swarm-chart"), [...runs, final], { xaxis: axis("Step"), yaxis: axis(swarm.axis) });
}

/** Returns where its chart goes. `differences` says how it departs from the proposal. */
function addFigure(title, differences, caption, ...more) {
  const target = element("div");
  const warning = differences ? [element("p", { className: "warning" }, differences)] : [];
  const parts = [element("h3", {}, title), ...warning, target, element("figcaption", { className: "note" }, caption), ...more];
  byId("swarm").before(element("figure", {}, ...parts));
  return target;
}

function sensorCount(size) {
  return `${count(size)} ${size === 1 ? "sensor" : "sensors"}`;
}

/** An axis for `values` and the value with no sensors. It is logarithmic if that would dwarf most of them. */
function axisWithNoSensors(title, values, noSensors, more = {}) {
  const known = values.filter((value) => value !== null).sort((a, b) => a - b);
  if (!(known[0] > 0 && noSensors > MOST_LINEAR_RATIO * known[known.length >> 1])) return axis(title, more);
  const [low, high] = [Math.floor(Math.log10(known[0])), Math.ceil(Math.log10(noSensors))];
  const steps = high - low > 3 ? [1] : [1, 3];
  const tickvals = Array.from({ length: high - low + 1 }, (_, at) => steps.map((step) => step * 10 ** (low + at))).flat();
  return axis(`${title} (log)`, { type: "log", tickvals, ticktext: tickvals.map((value) => number(value)), tickangle: 0 });
}

/** The traces of the proposal and of no sensors, each given as [x, y] points. Points without a value are left out. */
function landmarks(data, proposal, noSensors) {
  const trace = (name, points, marker) => {
    const known = points.filter((point) => !point.includes(null));
    const [x, y] = [0, 1].map((at) => known.map((point) => point[at]));
    return known.length ? [{ x, y, name, marker, mode: "markers", hovertemplate: `${name}: %{y:,.4~r}<extra></extra>`, cliponaxis: false }] : [];
  };
  return [
    ...trace(`The proposal, ${sensorCount(data.layouts[0].nodes.length)}`, proposal, { symbol: "star", size: 14, color: PROPOSAL_COLOUR }),
    ...trace("No sensors", noSensors, { symbol: "x", size: 10, color: "#111" }),
  ];
}

function curveChart({ counts, lines, bounds, candidates, caption, differences, axis: title }, data) {
  const { categories } = data.map.palette;
  const traces = lines.map(({ name, values, notes }, at) => ({
    x: counts,
    y: values,
    name: plain(name),
    hovertext: notes.map((note) => plain(note)),
    hoverinfo: "text",
    mode: "lines+markers",
    marker: { symbol: at, size: 7 },
    line: { color: categories[at % categories.length], width: 2.5 },
  }));
  if (bounds.some((bound, at) => bound !== null && bound < 0.995 * lines[0].values[at])) {
    const dashed = { color: "#566170", dash: "dot", width: 1.5 };
    traces.push({ x: counts, y: bounds, hoverinfo: "y", mode: "lines", name: "Bound for these candidates", line: dashed });
    caption += ` No layout chosen among ${candidates} can beat the dotted line.`;
  }
  const size = data.layouts[0].nodes.length;
  traces.push(...landmarks(data, lines.map((line) => [size, line.proposal]), lines.map((line) => [0, line.noSensors])));
  const values = lines.flatMap((line) => [...line.values, line.proposal]);
  chart(addFigure("What more sensors bring", differences, caption), traces, {
    height: 360,
    xaxis: axis("Number of sensors", { dtick: Math.ceil(Math.max(size, counts.at(-1)) / 10), tick0: 0, tickangle: 0 }),
    yaxis: axisWithNoSensors(title, values, lines[0].noSensors, { rangemode: "tozero" }),
  });
}

function frontChart({ name, caption, differences, axes, values, sensors, higher, proposal, noSensors }, data) {
  const rows = sensors.map((nodes, at) => [nodes.join(", "), ...values.map((each) => number(each[at], 4))]);
  const list = () => table(["Sensors", ...axes], rows);
  const lists = [
    element("details", { className: "screen-only" }, element("summary", {}, "The layouts"), list()),
    element("div", { className: "paper-only" }, list()),
  ];
  const marker = { size: 9, color: CHART_ACCENT };
  if (axes.length > 2) {
    marker.color = values[2];
    marker.colorscale = data.map.palette.sequential.map((colour, at, all) => [at / (all.length - 1), colour]);
    marker.colorbar = { title: { text: plain(axes[2]), side: "right" }, thickness: 12, outlinewidth: 0, exponentformat: "SI" };
  }
  const sizes = sensors.map((nodes) => nodes.length);
  const isOneSize = new Set(sizes).size === 1;
  const points = {
    x: values[0],
    y: values[1],
    name: isOneSize ? `Layouts of ${sensorCount(sizes[0])}` : "Layouts, with their numbers of sensors",
    text: sizes.map(String),
    textposition: "top right",
    marker,
    mode: (axes.length > 2 ? "markers" : "lines+markers") + (isOneSize ? "" : "+text"),
    line: { color: CHART_GREY, width: 1, shape: higher[0] ? "vh" : "hv" },
    hovertext: rows.map(([nodes, ...cells]) => [plain(nodes, 60), ...cells.map((cell, at) => `${plain(axes[at])}: ${cell}`)].join("<br>")),
    hoverinfo: "text",
  };
  const but = higher.includes(true) ? `, but higher in ${axes[higher.indexOf(true)].split(" ")[0]}` : "";
  const target = addFigure(`Trade-offs: ${name}`, differences, `Each point is a layout, and lower is better${but}. ${caption}`, ...lists);
  const shown = [0, 1].map((at) => withinReach(noSensors[at], [...values[at], proposal[at] ?? values[at][0]]));
  const traces = [points, ...landmarks(data, [proposal.slice(0, 2)], [shown])];
  if (!shown.includes(null) && shown.some((value, at) => value !== noSensors[at])) {
    const text = `Off the scale: ${number(noSensors[0])} and ${number(noSensors[1])} `;
    Object.assign(traces.at(-1), { text, mode: "markers+text", textposition: higher[0] ? "right" : "left", hovertemplate: `${text}<extra></extra>` });
  }
  chart(target, traces, { height: 360, showlegend: true, xaxis: axis(axes[0], { nticks: 8 }), yaxis: axis(axes[1]) });
}

/** Where to draw `value`: just beyond the `others` if it is so far off that they would shrink to a dot. */
function withinReach(value, others) {
  if (value === null) return null;
  const [low, high] = [Math.min(...others), Math.max(...others)];
  const span = high - low || Math.abs(high) || 1;
  if (value > high + span) return high + span / 4;
  return value < low - span ? low - span / 4 : value;
}
