// The service's state in words.

const MOST_LISTED = 6;

function counted(amount, noun) {
  return `${count(amount)} ${noun}${amount === 1 ? "" : "s"}`;
}

function listed(names) {
  const rest = names.length - MOST_LISTED;
  return names.slice(0, MOST_LISTED).join(", ") + (rest > 0 ? ` and ${count(rest)} more` : "");
}

/** [date, time] in the service's zone, as in the answer's own text, wherever the browser is. */
function dateAndTime(state, time) {
  return new Date(Date.parse(time) + 1000 * state.utc_offset_s).toISOString().slice(0, 16).split("T");
}

/** Only another day than the state's carries its date. */
function when(state, time) {
  if (!time) return "";
  const [date, hour] = dateAndTime(state, time);
  return state.now && date === dateAndTime(state, state.now)[0] ? hour : `${date} ${hour}`;
}

function zoneName({ utc_offset_s: offset }) {
  return `UTC${offset ? (offset < 0 ? "−" : "+") + new Date(1000 * Math.abs(offset)).toISOString().slice(11, 16) : ""}`;
}

/** A run of positives is one alarm to the operator. */
function runsOf(alarms) {
  return alarms.filter((alarm) => !alarm.repeats);
}

function pendingIn(state) {
  return runsOf(state.alarms).filter((alarm) => !alarm.acknowledged);
}

function inputName({ name }) {
  return { http: "HTTP", mqtt: "MQTT", opcua: "OPC UA", database: "Database" }[name] ?? name;
}

function inputFault(input) {
  return input.is_connected ? (input.is_stale ? "stale" : "") : "disconnected";
}

function inputFaults(state) {
  const faults = state.inputs.filter(inputFault).map((input) => `${inputName(input)} is ${inputFault(input)}`);
  const tags = staleTags(state).length;
  return tags ? [...faults, `${counted(tags, "SCADA tag")} ${tags === 1 ? "is" : "are"} stale`] : faults;
}

function staleTags(state) {
  return state.hydraulics.tags_stale ?? [];
}

function outOfService(state) {
  return state.sensors.filter((sensor) => !sensor.in_service);
}

/** What the page's header says. It is "quiet" only if everything that could raise an alarm works. */
function headerFor(state) {
  const [pending, out] = [pendingIn(state), outOfService(state)];
  const places = (alarms) => listed([...new Set(alarms.map((alarm) => alarm.sensor))]);
  const blind = out.length ? [`Out of service: ${listed(out.map((each) => `${each.sensor} (${each.reason})`))}`] : [];
  const faults = [...inputFaults(state), ...blind];
  const say = (mode, headline, ...lines) => ({ mode, headline, subline: [...lines, ...faults].join(" · ") });
  if (pending.length) {
    return say("alarm", `ALARM at ${places(state.alarms)}`, `${counted(pending.length, "alarm")} to acknowledge or dismiss`);
  }
  if (state.alarms.length) return say("acknowledged", `Alarm at ${places(state.alarms)}`, "Acknowledged");
  if (out.length === state.sensors.length) return say("impaired", "NOT MONITORING: no sensor is in service");
  if (out.length) return say("impaired", `No alarm, but ${counted(out.length, "sensor")} out of service`);
  if (faults.length) return say("impaired", `No alarm, but ${faults[0]}`);
  return say("quiet", "No alarm", "Every sensor is in service and clean");
}

/** Why the answer may yet change: [{word, text}], the gravest first. */
function caveatsOn(state) {
  const caveats = [];
  const pending = pendingIn(state).length;
  if (!state.is_current) {
    const shown = state.analysed_at ? ` Shown as of ${when(state, state.analysed_at)}.` : "";
    const task = state.alarms.length && !state.location ? "Source not known yet." : "Lags the inputs.";
    caveats.push({ word: "lags the inputs", text: task + shown });
  }
  if (pending) {
    caveats.push({ word: "provisional", text: `Provisional: ${counted(pending, "alarm")} not yet acknowledged.` });
  }
  return caveats;
}
