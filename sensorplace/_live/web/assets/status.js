// The page's header, and the state of each sensor and input.

const shownKeys = new WeakMap();

/** Fill `box` from `data`, unless it shows that already: needless changes lose clicks, selections and scrolling. */
function refill(box, data, build) {
  const key = JSON.stringify(data);
  if (shownKeys.get(box) === key) return;
  shownKeys.set(box, key);
  const { scrollTop = 0, scrollLeft = 0 } = box.querySelector(".table") ?? {};
  box.replaceChildren(...build(data));
  if (scrollTop || scrollLeft) box.querySelector(".table")?.scrollTo(scrollLeft, scrollTop);
}

function setText(box, text) {
  if (box.textContent !== text) box.textContent = text;
}

function showHeader({ mode, headline, subline, isUrgent = false }, state) {
  document.body.dataset.mode = mode;
  document.title = [state?.is_drill && "DEMO", headline, state?.network, "sensorplace"].filter(Boolean).join(" · ");
  setText(byId("headline"), headline);
  setText(byId("subline"), subline);
  byId("subline").classList.toggle("urgent", isUrgent);
  if (!state) return;
  byId("demo").hidden = !state.is_drill;
  const [date, hour] = state.now ? dateAndTime(state, state.now) : ["no message yet", "–:–"];
  const source = mode === "past" ? "history" : state.clock === "messages" && state.now ? "newest message" : "";
  const under = [state.network, date, zoneName(state), source].filter(Boolean).join(" · ");
  refill(byId("clock"), [hour, under], () => [element("strong", {}, hour), under]);
}

function showStatus(state, isPast, showNode) {
  showChips(state, isPast);
  showSensors(state, showNode);
  showInputs(state);
  setText(byId("hydraulics"), state.hydraulics.text);
}

function showChips(state, isPast) {
  const [all, out, faults] = [state.sensors.length, outOfService(state).length, inputFaults(state)];
  const caveats = caveatsOn(state).map((caveat) => caveat.word);
  const chips = [
    ["Sensors", out ? `${count(out)} of ${count(all)} out of service` : `${count(all)} in service`, out ? "bad" : ""],
    ["Inputs", faults.join(", ") || "working", faults.length ? "bad" : ""],
    ["Hydraulics", ...hydraulicsWords(state)],
    ["Answer", caveats.join(", ") || (state.analysed_at ? "up to date" : "none yet"), caveats.length ? "caution" : ""],
  ];
  const chip = ([name, text, className]) => element("div", { className }, `${name}${isPast ? " then" : ""}: `, element("strong", {}, text));
  refill(byId("chips"), [chips, isPast], () => chips.map(chip));
}

function hydraulicsWords(state) {
  if (!state.hydraulics.uses_scada) return ["the model's own patterns", "caution"];
  return staleTags(state).length ? ["the model fills in for SCADA", "caution"] : ["follow SCADA", ""];
}

function stateBadge(text, grade) {
  return element("span", { className: `state ${grade}` }, text);
}

function showSensors(state, showNode) {
  const alarmed = new Set(state.alarms.map((alarm) => alarm.sensor));
  const rows = state.sensors.map(({ sensor, state: reading, in_service, reason, time, chlorine }) => {
    const [rank, text, grade] =
      !in_service ? [0, reason || "out of service", "bad"]
      : reading === "positive" ? [1, "positive", "alarm"]
      : [2, alarmed.has(sensor) ? "clean again" : "clean", ""];
    return { rank, sensor, text, grade, heard: when(state, time), chlorine: chlorine?.toFixed(2) ?? "" };
  });
  setText(byId("sensors-title"), `Sensors (${count(rows.length)})`);
  rows.sort((a, b) => a.rank - b.rank);
  const columns = rows.some((row) => row.chlorine) ? 4 : 3;
  const cells = ({ sensor, text, grade, heard, chlorine }) =>
    [linkButton(sensor, () => showNode(sensor)), stateBadge(text, grade), heard, chlorine].slice(0, columns);
  const header = ["Node", "State", "Heard", "Cl mg/L"].slice(0, columns);
  refill(byId("sensors"), rows, () => [table(header, rows.map(cells), { textColumns: [0, 1, 2] })]);
}

function showInputs(state) {
  const rows = state.inputs.map((input) => [inputName(input), inputFault(input), when(state, input.last_heard)]);
  const notes = state.inputs.flatMap((input) => [
    ...(input.detail ? [`${inputName(input)}: ${input.detail}`] : []),
    ...(input.set_aside ? [`${inputName(input)}: ${counted(input.set_aside, "message")} set aside. ${input.last_cause}`] : []),
  ]);
  const cells = ([name, fault, heard]) => [
    name,
    stateBadge(fault || (heard || name === "Database" ? "working" : "waiting"), fault && "bad"),
    heard,
  ];
  refill(byId("inputs"), [rows, notes], () => [
    table(["Input", "State", "Heard"], rows.map(cells), { textColumns: [0, 1, 2] }),
    ...paragraphs(notes, "note"),
  ]);
}
