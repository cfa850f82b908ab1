// Playing one event: where the contaminant is at each step, and when each sensor alarms.

const PLAY_SECONDS = 15; // for a whole event
const LEAST_STEPS_PER_SECOND = 6;
const PLUME_COLOUR = "#882255";
const PASSED_COLOUR = "#dcb5cb";
const ALARM_COLOUR = "#f5b800";

/** The plumes of embed_plumes in report_plumes.py. An event is a place in their `rows`. */
class Plumes {
  constructor(data) {
    Object.assign(this, data.plumes, { nodeCount: data.map.names.length, count: data.plumes.rows.length });
  }

  sourcesOf(event) {
    const most = this.sources.length / this.count;
    return [...this.sources.subarray(event * most, (event + 1) * most)].filter((node) => node >= 0);
  }

  eventsAt(node) {
    const events = [...this.rows.keys()].filter((event) => this.sourcesOf(event).includes(node));
    return events.sort((a, b) => this.startS[a] - this.startS[b]);
  }

  /** Call `visit(node, step)` for each change of status, by node and then by step. */
  forEachChange(event, visit) {
    let node = 0;
    for (let at = this.firstChange[event]; at < this.firstChange[event + 1]; at++) {
      visit((node += this.nodeGaps[at]), this.steps[at]);
    }
  }

  /** By node, the first step at which it is contaminated, or Infinity. */
  arrivals(event) {
    const first = new Float32Array(this.nodeCount).fill(Infinity);
    this.forEachChange(event, (node, step) => (first[node] = Math.min(first[node], step)));
    return first;
  }

  /** By node, 1 if it is contaminated at `now`. */
  status(event, now) {
    const status = new Uint8Array(this.nodeCount);
    this.forEachChange(event, (node, step) => (status[node] ^= step <= now));
    return status;
  }
}

/** The start of an event as --plume takes it, and by the model's clock if that differs; and its demand draw. */
function startText(data, startS, row) {
  const hour = `hour ${Number((startS / 3600).toFixed(4))}`;
  const clock = new Date(1000 * (data.run.clockS + startS)).toISOString().slice(11, 16);
  const draw = data.perDraw < data.scenarios ? `, demand draw ${Math.floor(row / data.perDraw) + 1}` : "";
  return (data.run.clockS ? `${hour} (${clock})` : hour) + draw;
}

class Player {
  #data;
  #onChange;
  #layout;
  #sensors = [];
  #arrivals;
  #alarmRows = [];
  #frameRequest = 0;
  event = -1;

  /** `onChange(isAsked)` follows each change of the picture. It is asked for if the reader used a control. */
  constructor(data, plumes, onChange) {
    [this.#data, this.plumes, this.#onChange] = [data, plumes, onChange];
    byId("play").onclick = () => (this.#frameRequest ? this.pause() : this.play());
    byId("time").oninput = () => {
      this.pause();
      this.#update(true);
    };
    byId("start").onchange = () => {
      this.#load(Number(byId("start").value));
      this.#update(true);
    };
  }

  get step() {
    return Number(byId("time").value);
  }

  setLayout(layout) {
    this.#layout = layout;
    this.#sensors = [...layout.nodes];
    if (this.event < 0) return;
    this.#listAlarms();
    this.#update(false);
  }

  /** Offer the events that start at a node. Keeps the start hour if it can. */
  offer(node, wanted) {
    const { plumes } = this;
    const events = plumes.eventsAt(node);
    const startS = plumes.startS[this.event];
    byId("player").hidden = !events.length;
    const starts = events.map((event) => startText(this.#data, plumes.startS[event], plumes.rows[event]));
    byId("start").replaceChildren(...events.map((event, place) => {
      const others = plumes.sourcesOf(event).filter((each) => each !== node).map((each) => this.#data.map.names[each]);
      const isTwin = starts.indexOf(starts[place]) !== starts.lastIndexOf(starts[place]);
      const detail = (others.length ? `, with ${others.join(", ")}` : "") + (isTwin ? `, event ${plumes.rows[event] + 1}` : "");
      return new Option(`Starts at ${starts[place]}${detail}`, event);
    }));
    this.#load(wanted ?? events.find((event) => plumes.startS[event] === startS) ?? events[0] ?? -1);
    if (events.length) this.#update(false);
  }

  play() {
    this.pause();
    const slider = byId("time");
    const [first, last] = [Number(slider.min), Number(slider.max)];
    const from = this.step < last ? this.step : first;
    const rate = Math.max(LEAST_STEPS_PER_SECOND, (last - first) / PLAY_SECONDS);
    const startedMs = performance.now();
    const advance = () => {
      const step = Math.min(last, from + Math.floor((rate * (performance.now() - startedMs)) / 1000));
      if (step !== this.step) {
        slider.value = step;
        this.#update(true);
      }
      if (step < last) this.#frameRequest = requestAnimationFrame(advance);
      else this.pause();
    };
    slider.value = from;
    this.#update(true);
    byId("play").textContent = "Pause";
    advance();
  }

  pause() {
    cancelAnimationFrame(this.#frameRequest);
    this.#frameRequest = 0;
    byId("play").textContent = "Play";
  }

  scene() {
    const [data, { step, event, plumes }] = [this.#data, this];
    const { linkNodes, names } = data.map;
    const status = plumes.status(event, step);
    const [now, passed, links] = [[], [], []];
    for (let node = 0; node < names.length; node++) {
      if (this.#arrivals[node] <= step) (status[node] ? now : passed).push(node);
    }
    for (let link = 0; link < linkNodes.length / 2; link++) {
      if (status[linkNodes[2 * link]] && status[linkNodes[2 * link + 1]]) links.push(link);
    }
    const sources = plumes.sourcesOf(event);
    const from = `${sources.map((node) => names[node]).join(", ")} at ${startText(data, plumes.startS[event], plumes.rows[event])}`;
    const sensors = (hasAlarmed) => this.#sensors.filter((node) => this.#arrivals[node] <= step === hasAlarmed);
    return {
      title: `The event that starts at ${from}, after ${this.#since(step)}`,
      links: [{ links, colour: PLUME_COLOUR, width: names.length > 2000 ? 1 : 2, label: "Pipe with both ends contaminated" }],
      nodes: [
        { nodes: passed, colour: PASSED_COLOUR, label: "Clean again" },
        { nodes: now, colour: PLUME_COLOUR, label: "Contaminated" },
      ],
      markers: [
        ...sensorMarkers(data, this.#layout, sensors(false), { state: ", silent" }),
        ...sensorMarkers(data, this.#layout, sensors(true), { colour: ALARM_COLOUR, outline: "#111", state: ", has alarmed" }),
        { nodes: sources, shape: "star", colour: "#56b4e9", outline: "#111", radius: 7, isNamed: true, label: "Entry point" },
      ],
    };
  }

  #since(step) {
    return duration(Math.max(0, step * this.#data.run.stepS - this.plumes.startS[this.event]));
  }

  #load(event) {
    this.pause();
    this.event = event;
    if (event < 0) return;
    const { stepS, steps } = this.#data.run;
    const first = Math.floor(this.plumes.startS[event] / stepS);
    byId("start").value = event;
    Object.assign(byId("time"), { min: first, max: steps, value: first });
    this.#arrivals = this.plumes.arrivals(event);
    this.#listAlarms();
  }

  #listAlarms() {
    const arrivals = this.#arrivals;
    const reached = this.#sensors.filter((node) => arrivals[node] < Infinity).sort((a, b) => arrivals[a] - arrivals[b]);
    const jump = (node) => () => {
      this.pause();
      byId("time").value = arrivals[node];
      this.#update(true);
    };
    const rows = reached.map((node) => [sensorName(this.#data, this.#layout, node), linkButton(this.#since(arrivals[node]), jump(node))]);
    const list = table(["Sensor", "Alarms after"], rows);
    this.#alarmRows = [...list.querySelectorAll("tbody tr")].map((row, at) => [row, arrivals[reached[at]]]);
    const silent = this.#sensors.length - reached.length;
    const note = element("p", { className: "note" }, silent ? `${count(silent)} ${silent > 1 ? "sensors stay" : "sensor stays"} silent.` : "");
    const missed = element("p", { className: "warning" }, "No sensor alarms: this event is missed.");
    byId("alarms").replaceChildren(...this.#extentNotes(), ...(reached.length ? [list, note] : [missed]));
  }

  /** Otherwise a plume that goes nowhere looks like a player that does not work. */
  #extentNotes() {
    const sources = this.plumes.sourcesOf(this.event);
    const reached = [...this.#arrivals.keys()].filter((node) => this.#arrivals[node] < Infinity);
    if (reached.some((node) => !sources.includes(node))) return [];
    const text = reached.length
      ? "This plume never leaves its entry point: no other node is contaminated."
      : "This event contaminates no node, not even its entry point.";
    return [element("p", {}, text)];
  }

  #update(isAsked) {
    const { step } = this;
    const nodes = this.plumes.status(this.event, step).reduce((sum, each) => sum + each, 0);
    byId("clock").textContent = `${this.#since(step)} after the start\nContaminated nodes: ${count(nodes)}`;
    for (const [row, alarmStep] of this.#alarmRows) row.classList.toggle("alarmed", alarmStep <= step);
    this.#onChange(isAsked);
  }
}
