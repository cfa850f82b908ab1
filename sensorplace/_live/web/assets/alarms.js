// The alarms, a card to each run of positives. A card outlives updates, and so does what is typed in it.

const DISMISSED_SHOWN = 5;

class AlarmCard {
  #facts = element("div");
  #comment = element("input", { maxLength: 1000, placeholder: "Comment", ariaLabel: "Comment" });
  #acknowledge = element("button", { type: "button", onclick: (click) => this.#decide("acknowledge", click) });
  #dismiss = element("button", { type: "button", onclick: (click) => this.#decide("dismiss", click) }, "Dismiss");
  #fault = element("p", { className: "fault", role: "alert" });
  #handlers;

  /** `decide(alarm, action, comment)` promises that it is stored. Without it the card is only to be read. */
  constructor(handlers) {
    this.#handlers = handlers;
    this.#dismiss.title = "A false alarm: leave it out of the answer";
    const acts = element("div", { className: "acts" }, this.#comment, this.#acknowledge, this.#dismiss);
    this.box = element("article", {}, this.#facts, ...(handlers.decide ? [acts, this.#fault] : []));
  }

  show(alarm, state) {
    const { sensor, status } = alarm;
    this.alarm = alarm;
    this.box.className = `card ${status}`;
    this.#acknowledge.hidden = status === "acknowledged";
    this.#acknowledge.className = status === "pending" ? "main" : "";
    setText(this.#acknowledge, status === "dismissed" ? "Restore" : "Acknowledge");
    this.#dismiss.hidden = status === "dismissed";
    const what = ` at ${when(state, alarm.time)}${alarm.kind === "chlorine" ? ", chlorine dip" : ""}`;
    const lines = [
      alarm.count > 1 && `${count(alarm.count)} positives, the last at ${when(state, alarm.last_time)}`,
      !alarm.in_window && status !== "dismissed" && "Too old to be used in the answer",
      alarm.comment && `“${alarm.comment}”`,
      ...alarm.actions.slice(-3).map((action) => actionWords(action, state)),
    ].filter(Boolean);
    refill(this.#facts, [sensor, what, lines], () => [
      element("p", {}, linkButton(sensor, () => this.#handlers.showNode(sensor)), what),
      ...paragraphs(lines, "note"),
    ]);
  }

  async #decide(action, click) {
    if (click.detail > 1) return; // by a double click's second half, another alarm's button may be here
    const buttons = [this.#acknowledge, this.#dismiss];
    const comment = this.#comment.value;
    for (const button of buttons) button.disabled = true;
    try {
      await this.#handlers.decide(this.alarm, action, comment);
      if (this.#comment.value === comment) this.#comment.value = "";
      this.#fault.textContent = "";
    } catch (error) {
      this.#fault.textContent =
        error instanceof HttpError ? `Not recorded. ${error.message}` : "The service did not answer. Try again.";
    }
    for (const button of buttons) button.disabled = false;
  }
}

function actionWords({ action, time, operator, comment }, state) {
  const done = action.startsWith("dismiss") ? "Dismissed" : "Acknowledged";
  return `${done} at ${when(state, time)}${operator ? ` by ${operator}` : ""}${comment ? `: “${comment}”` : ""}`;
}

class AlarmList {
  #cards = new Map();
  #note = element("p", { className: "note" });
  #box;
  #handlers;

  constructor(box, handlers) {
    [this.#box, this.#handlers] = [box, handlers];
    box.classList.add("cards");
    box.append(this.#note);
  }

  /** Cards are never moved, which would take the focus from one. Their style sheet puts the pending first. */
  show(state) {
    const dismissed = runsOf(state.dismissed);
    const alarms = [...runsOf(state.alarms), ...dismissed.slice(-DISMISSED_SHOWN)];
    const ids = new Set(alarms.map((alarm) => alarm.id));
    const spare = new Set([...this.#cards].filter(([id]) => !ids.has(id)).map(([, card]) => card));
    const cards = new Map();
    for (const alarm of alarms) {
      // A late message can give a run a new first alarm, and so a new id.
      const card =
        this.#cards.get(alarm.id) ??
        [...spare].find((each) => each.alarm.sensor === alarm.sensor && each.alarm.status === alarm.status) ??
        new AlarmCard(this.#handlers);
      spare.delete(card);
      card.show(alarm, state);
      if (!card.box.isConnected) this.#box.append(card.box);
      cards.set(alarm.id, card);
    }
    for (const card of spare) card.box.remove();
    this.#cards = cards;
    const older = dismissed.length > DISMISSED_SHOWN ? "Older dismissed alarms are not shown." : "";
    setText(this.#note, alarms.length ? older : "None.");
  }
}
