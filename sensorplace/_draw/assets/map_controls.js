// The mouse, touch, keyboard, buttons and search box of a NetworkMap.

const CLICK_SLACK_PX = 4;
const MOST_SUGGESTIONS = 12;

function addMapControls(map, frame, canvas) {
  const tip = element("div", { className: "map-tip screen-only", hidden: true });
  frame.append(searchBox(map), zoomButtons(map), tip);
  followPointers(map, canvas, tip);
  canvas.addEventListener("wheel", (event) => {
    // Otherwise the map would trap a reader who scrolls past it.
    if (!event.ctrlKey && !event.metaKey && !frame.contains(document.activeElement)) return;
    event.preventDefault();
    tip.hidden = true;
    const pixels = event.deltaY * (event.deltaMode ? 30 : 1);
    map.zoom(Math.exp(-Math.max(-100, Math.min(100, pixels)) / 250), event.offsetX, event.offsetY);
  }, { passive: false });
  // One finger scrolls the page past the map, and two move the map.
  canvas.addEventListener("touchmove", (event) => event.touches.length > 1 && event.cancelable && event.preventDefault(), { passive: false });
  canvas.addEventListener("dblclick", (event) => map.zoom(2, event.offsetX, event.offsetY));
  const keys = {
    ArrowLeft: () => map.pan(60, 0),
    ArrowRight: () => map.pan(-60, 0),
    ArrowUp: () => map.pan(0, 60),
    ArrowDown: () => map.pan(0, -60),
    "+": () => map.zoom(1.5),
    "=": () => map.zoom(1.5),
    "-": () => map.zoom(1 / 1.5),
    0: () => map.fit(),
  };
  canvas.addEventListener("keydown", (event) => {
    if (!keys[event.key] || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    keys[event.key]();
  });
}

function followPointers(map, canvas, tip) {
  const pointers = new Map();
  let travelled = 0;
  canvas.addEventListener("pointerdown", (event) => {
    if (event.button) return;
    canvas.setPointerCapture(event.pointerId);
    travelled = pointers.size ? Infinity : 0;
    pointers.set(event.pointerId, [event.offsetX, event.offsetY]);
    tip.hidden = true;
  });
  canvas.addEventListener("pointermove", ({ pointerId, offsetX: x, offsetY: y }) => {
    if (!pointers.has(pointerId)) return showTip(map, canvas, tip, x, y);
    const [lastX, lastY] = pointers.get(pointerId);
    const other = [...pointers].find(([id]) => id !== pointerId)?.[1];
    pointers.set(pointerId, [x, y]);
    travelled += Math.hypot(x - lastX, y - lastY);
    map.pan((x - lastX) / pointers.size, (y - lastY) / pointers.size);
    if (other) {
      const apart = (fromX, fromY) => Math.max(1, Math.hypot(fromX - other[0], fromY - other[1]));
      map.zoom(apart(x, y) / apart(lastX, lastY), (x + other[0]) / 2, (y + other[1]) / 2);
    }
  });
  canvas.addEventListener("pointerup", (event) => {
    if (!pointers.delete(event.pointerId) || travelled > CLICK_SLACK_PX) return;
    const node = map.nodeAt(event.offsetX, event.offsetY);
    if (node >= 0) map.pick(node);
  });
  canvas.addEventListener("pointercancel", (event) => pointers.delete(event.pointerId));
  canvas.addEventListener("pointerleave", () => (tip.hidden = true));
}

function showTip(map, canvas, tip, x, y) {
  const node = map.nodeAt(x, y);
  tip.hidden = node < 0;
  canvas.style.cursor = node < 0 ? "" : "pointer";
  if (node < 0) return;
  tip.textContent = [map.title(node), map.describe(node)].filter(Boolean).join("\n");
  tip.style.left = `${Math.max(0, Math.min(x + 12, map.view.width - tip.offsetWidth))}px`;
  tip.style.top = `${y + 16 + tip.offsetHeight < map.view.height ? y + 16 : y - 8 - tip.offsetHeight}px`;
}

function zoomButtons(map) {
  const button = (text, title, onclick) => element("button", { type: "button", title, ariaLabel: title, onclick }, text);
  return element(
    "div",
    { className: "map-zoom screen-only" },
    button("+", "Zoom in", () => map.zoom(2)),
    button("−", "Zoom out", () => map.zoom(0.5)),
    button("All", "Show the whole network", () => map.fit()),
  );
}

function searchBox(map) {
  const input = element("input", { type: "search", placeholder: "Find a node", ariaLabel: "Find a node" });
  const list = element("datalist", { id: `names-${document.querySelectorAll("datalist").length}` });
  const message = element("output");
  input.setAttribute("list", list.id);

  /** The nodes whose names hold the text, the shortest first. */
  function matches() {
    const { names } = map.network;
    const wanted = input.value.trim().toLowerCase();
    const found = wanted ? [...names.keys()].filter((node) => names[node].toLowerCase().includes(wanted)) : [];
    return found.sort((a, b) => names[a].length - names[b].length);
  }

  /** The one node that has the text as its name, or failing that as its label or title, in any case. */
  function named() {
    const { names } = map.network;
    const text = input.value.trim();
    if (names.includes(text)) return names.indexOf(text);
    const isText = (word) => word.toLowerCase() === text.toLowerCase();
    const found = [...names.keys()].filter((node) => [names[node], map.label(node), map.title(node)].some(isText));
    return found.length === 1 ? found[0] : -1;
  }

  function show(node) {
    message.textContent = "";
    map.centreOn(node);
    map.pick(node);
  }

  function go() {
    message.textContent = "";
    if (!input.value.trim()) return;
    const node = named();
    if (node >= 0) return show(node);
    const found = matches();
    const offers = found.slice(0, MOST_SUGGESTIONS).map((each) => linkButton(map.network.names[each], () => show(each)));
    const more = found.length > offers.length ? ` and ${count(found.length - offers.length)} more` : "";
    message.append(`No node has that name.${found.length ? " Similar:" : ""}`, ...offers, more);
  }

  input.addEventListener("input", (event) => {
    message.textContent = "";
    const isFromList = !event.inputType || event.inputType === "insertReplacementText";
    if (isFromList) return go();
    list.replaceChildren(...matches().slice(0, MOST_SUGGESTIONS).map((node) => element("option", { value: map.network.names[node] })));
  });
  input.addEventListener("keydown", (event) => event.key === "Enter" && go());
  return element("div", { className: "map-search screen-only" }, input, list, message);
}
