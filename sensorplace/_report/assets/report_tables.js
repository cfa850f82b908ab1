// The report's words and tables. `actions` holds chooseLayout(place), showNode(node) and playEvent(event).

function paragraphs(texts) {
  return texts.map((text) => element("p", {}, text));
}

/** The sign of its marker on the map, and a word. */
function sensorKind(layout, node, words = ["▼ Existing", "◆ New"]) {
  const isExisting = layout.existing.includes(node);
  return element("span", { className: isExisting ? "sensor-kind existing" : "sensor-kind" }, words[isExisting ? 0 : 1]);
}

function sensorName(data, layout, node, after = "") {
  const sign = layout.existing.length ? [sensorKind(layout, node, ["▼ ", "◆ "])] : [];
  return element("span", {}, ...sign, data.map.names[node] + after);
}

function writeSummary(layout) {
  for (const each of document.querySelectorAll(".layout-name")) each.textContent = layout.name;
  byId("tiles").replaceChildren(...layout.tiles.map(([figure, words]) => element("div", {}, element("strong", {}, figure), words)));
  byId("layout-flag").textContent = layout.warning;
  byId("layout-flag").hidden = !layout.warning;
  byId("proposal").textContent = layout.proposal;
  byId("proposal-in-full").textContent = layout.proposalInFull;
  byId("buys").replaceChildren(element("p", {}, layout.buys.join(" ")));
  byId("gains").replaceChildren(table(layout.gains.header, layout.gains.rows));
  byId("misses").replaceChildren(...paragraphs(layout.misses));
  byId("show-missed").hidden = !layout.nodeMissed.some((share) => share > 0);
  byId("chosen").hidden = !layout.origin;
  byId("origin").textContent = layout.origin;
  byId("comparisons").replaceChildren(...paragraphs(layout.comparisons));
  byId("others").hidden = !layout.comparisons.length;
}

function writeComparison(data, current, actions) {
  const { header, rows, disagreement } = data.comparison;
  byId("disagreement").textContent = disagreement;
  byId("disagreement").hidden = !disagreement;
  const linked = rows.map(([name, ...cells], place) => [
    place < data.layouts.length ? linkButton(name, () => actions.chooseLayout(place)) : name,
    ...cells,
  ]);
  byId("comparison").replaceChildren(table(header, linked, { current }));
}

function writeSensors(data, layout, actions) {
  const ranked = [...layout.roles.entries()].sort(([, a], [, b]) => b.sees_first - a.sees_first);
  const rows = ranked.map(([place, role]) => [
    linkButton(role.node, () => actions.showNode(layout.nodes[place])),
    ...(layout.existing.length ? [sensorKind(layout, layout.nodes[place])] : []),
    ...[role.detects, role.sees_first, role.sees_alone].map(count),
    role.loss,
  ]);
  const header = ["Sensor", ...(layout.existing.length ? ["Status"] : []), "Sees", "Sees first", "Sees alone", `Extra volume if it fails (${data.volumeUnit})`];
  byId("sensors").replaceChildren(table(header, rows, { textColumns: layout.existing.length ? [0, 1] : [0] }));
}

function writeWorst(data, layout, actions) {
  const { names } = data.map;
  const rows = layout.worst.map(({ row, sources, startS, sensor, timeS, volume }) => {
    const event = data.plumes.rows.indexOf(row);
    return [
      sources.map((node) => names[node]).join(", "),
      startText(data, startS, row),
      sensor < 0 ? "Missed" : sensorName(data, layout, layout.nodes[sensor], `, after ${duration(timeS)}`),
      volume,
      event < 0 ? "" : linkButton("Play", () => actions.playEvent(event)),
    ];
  });
  const header = ["Entry point", "Start", "First alarm", `Water used (${data.volumeUnit})`, ""];
  byId("worst").replaceChildren(table(header, rows, { textColumns: [0, 1, 2] }));
}

function writeBackground(data) {
  byId("assumed").replaceChildren(...paragraphs(data.assumed));
  byId("settings").replaceChildren(definitions([...data.settings, ...data.versions, ["Charts", `plotly.js ${Plotly.version}`]]));
  for (const key of ["warnings", "notes"]) {
    byId(key).lastChild.replaceChildren(...paragraphs(data[key]));
    byId(key).hidden = !data[key].length;
  }
  byId("notice-flag").firstChild.textContent = data.warning;
  byId("notice-flag").hidden = !data.warning;
  const rows = data.layouts.map((layout) => [
    layout.name,
    layout.savedAs ? element("code", {}, layout.savedAs) : "–",
    element("span", {}, ...[...layout.nodes].map((node, at, all) => sensorName(data, layout, node, at + 1 < all.length ? ", " : ""))),
  ]);
  byId("saved-names").replaceChildren(table(["Layout", "Name in commands", "Sensors"], rows, { textColumns: [0, 1, 2] }));
  const hint = (what, command) => element("p", {}, `For ${what}, run `, element("code", {}, command), " and write the report again.");
  const hints = paragraphs(data.leftOut);
  if (!data.curves.length) hints.push(hint("a chart of what more sensors bring", "sensorplace optimize --sensors 1-10"));
  if (!data.fronts.length) hints.push(hint("a chart of trade-offs", "sensorplace optimize --sensors 5 --pareto volume,missed"));
  const option = (what, flag) => element("p", {}, `To ${what}, write the report with `, element("code", {}, flag), ".");
  if (data.plumes.rows.length < data.scenarios) hints.push(option("play the events that start at another node", "--plume NODE"));
  hints.push(option("say which sensors are in place today", "--existing A,B,C"));
  hints.push(element("p", {}, "To open on another layout, run ", element("code", {}, "sensorplace report NAME"), "."));
  byId("hints").replaceChildren(...hints);
}
