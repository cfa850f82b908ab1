// Ties the report's controls to its map, player, charts and tables.

class Report {
  constructor(data) {
    this.data = data;
    this.layout = data.layouts[0];
    this.plumes = new Plumes(data);
    this.map = new NetworkMap(byId("map"), data.map, {
      onPick: (node) => this.#onPick(node),
      describe: (node) => nodeFacts(data, this.layout, node).map((fact) => fact.join(": ")).join("\n"),
      printsWhole: true,
    });
    this.player = new Player(data, this.plumes, (isAsked) => {
      if (isAsked) byId("colouring").value = "plume";
      if (byId("colouring").value === "plume") this.#colourMap();
    });
    this.#addControls();
    writeBackground(data);
    for (const curve of data.curves) curveChart(curve, data);
    for (const front of data.fronts) frontChart(front, data);
    this.chooseLayout(0);
  }

  chooseLayout(place) {
    const { data } = this;
    const layout = (this.layout = data.layouts[place]);
    byId("layout").value = place;
    writeSummary(layout);
    writeComparison(data, place, this);
    writeSensors(data, layout, this);
    writeWorst(data, layout, this);
    comparisonCharts(data, place);
    sensorChart(data, layout);
    byId("swarm").hidden = !layout.swarm;
    byId("searches").hidden = !layout.swarm && !data.curves.length && !data.fronts.length;
    if (layout.swarm) swarmChart(layout.swarm);
    this.player.setLayout(layout);
    this.#describeNode();
    this.#colourMap();
  }

  showNode(node) {
    this.map.centreOn(node);
    this.map.pick(node);
    byId("map-section").scrollIntoView();
  }

  playEvent(event) {
    const [node] = this.plumes.sourcesOf(event);
    const arrivals = this.plumes.arrivals(event);
    this.map.fitTo([node, ...[...arrivals.keys()].filter((each) => arrivals[each] < Infinity)]);
    this.map.pick(node);
    this.player.offer(node, event);
    this.player.play();
    byId("embedded").value = event;
    byId("map-section").scrollIntoView();
  }

  #addControls() {
    const { data, plumes } = this;
    byId("print").onclick = () => print();
    byId("show-missed").onclick = () => {
      byId("colouring").value = "missed";
      byId("colouring").onchange();
      this.map.fit();
      byId("map-section").scrollIntoView();
    };
    byId("layout").append(...data.layouts.map(({ name }, place) => new Option(name, place)));
    byId("layout").onchange = () => this.chooseLayout(Number(byId("layout").value));
    const plume = Object.assign(new Option("The chosen event's plume", "plume"), { id: "plume-option", disabled: true });
    byId("colouring").append(...Object.entries(COLOURINGS).map(([key, { name }]) => new Option(name, key)), plume);
    byId("colouring").onchange = () => {
      this.player.pause();
      this.#colourMap();
    };
    if (plumes.count === data.scenarios) return;
    byId("bounded").hidden = false;
    byId("bounded-note").textContent =
      `To stay small, this file can play ${count(plumes.count)} of the ${count(data.scenarios)} events: ` +
      "the worst, the worst that are caught, and any that were asked for. The figures cover all events.";
    const options = [...plumes.rows.keys()].map((event) => {
      const sources = plumes.sourcesOf(event).map((node) => data.map.names[node]);
      return new Option(`${sources.join(", ")} at ${startText(data, plumes.startS[event], plumes.rows[event])}`, event);
    });
    options.sort((a, b) => a.text.localeCompare(b.text, "en", { numeric: true }));
    byId("embedded").append(Object.assign(new Option("Choose an event to play", "", true, true), { disabled: true }), ...options);
    byId("embedded").onchange = () => this.playEvent(Number(byId("embedded").value));
  }

  #onPick(node) {
    this.player.offer(node);
    const canPlay = this.player.event >= 0;
    byId("embedded").value = "";
    byId("plume-option").disabled = !canPlay;
    byId("no-plume").hidden = canPlay;
    const advice = "Its events are not in this file. The appendix says how to add them.";
    byId("no-plume").textContent = this.data.isSource[node] ? advice : "No simulated event starts here.";
    if (!canPlay && byId("colouring").value === "plume") {
      byId("colouring").selectedIndex = 0;
      this.#colourMap();
    }
    this.#describeNode();
  }

  #describeNode() {
    const node = this.map.picked;
    if (node < 0) return;
    const { nodes, existing } = this.layout;
    const kind = existing.includes(node) ? "an existing" : existing.length ? "a new" : "a";
    const title = this.map.title(node) + (nodes.includes(node) ? `, with ${kind} sensor` : "");
    byId("node").replaceChildren(element("h3", {}, title), definitions(nodeFacts(this.data, this.layout, node)));
  }

  #colourMap() {
    const key = byId("colouring").value;
    this.map.show(key === "plume" ? this.player.scene() : COLOURINGS[key].scene(this.data, this.layout));
  }
}

startPage((data) => (window.report = new Report(data)));
