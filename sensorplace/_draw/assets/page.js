// What every page shares: its data, safe ways to make elements, and printing.

const TYPED_ARRAYS = {
  uint8: Uint8Array,
  uint16: Uint16Array,
  uint32: Uint32Array,
  int32: Int32Array,
  float32: Float32Array,
  float64: Float64Array,
};

/** Call `build` with the data of render_page, once the page is visible and can be measured. */
async function startPage(build) {
  const main = document.querySelector("main");
  try {
    const data = await unpack(byId("page-data").textContent);
    byId("fallback").hidden = true;
    main.hidden = false;
    build(data);
    // After Back, a browser would restore what the controls showed, but not the figures that went with it.
    for (const control of main.querySelectorAll("select, input")) control.autocomplete = "off";
    document.body.dataset.ready = "";
  } catch (error) {
    byId("fallback").hidden = false;
    main.hidden = true;
    byId("fallback-state").textContent =
      `The map and charts cannot be shown (${error.message}). Use a current browser, or write the file again.`;
    throw error;
  }
}

/** The reverse of _packed in page.py. */
async function unpack(base64) {
  const text = atob(base64);
  const packed = new Uint8Array(text.length);
  for (let at = 0; at < text.length; at++) packed[at] = text.charCodeAt(at);
  const stream = new Response(packed).body.pipeThrough(new DecompressionStream("deflate"));
  const bytes = new Uint8Array(await new Response(stream).arrayBuffer());
  const headEnd = bytes.indexOf(10);
  return JSON.parse(new TextDecoder().decode(bytes.subarray(0, headEnd)), (_, value) => {
    if (!value?.$array) return value;
    const array = new TYPED_ARRAYS[value.$array](value.length);
    const target = new Uint8Array(array.buffer);
    const size = array.BYTES_PER_ELEMENT;
    let from = headEnd + 1 + value.offset;
    for (let byte = 0; byte < size; byte++) {
      for (let to = byte; to < target.length; to += size) target[to] = bytes[from++];
    }
    return array;
  });
}

function byId(id) {
  return document.getElementById(id);
}

/** Children that are strings become text, never markup. */
function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function linkButton(text, onclick) {
  return element("button", { type: "button", className: "link", onclick }, text);
}

/** The columns in `textColumns` are aligned left. The row at `current` is highlighted. */
function table(header, rows, { textColumns = [0], current = -1 } = {}) {
  const cells = (tag, row) =>
    row.map((cell, at) => {
      const made = element(tag, { className: textColumns.includes(at) ? "text" : "" }, cell);
      made.dataset.heading = header[at]; // for a table that is stacked on a phone
      return made;
    });
  const lines = rows.map((row, at) => element("tr", { className: at === current ? "current" : "" }, ...cells("td", row)));
  const head = element("thead", {}, element("tr", {}, ...cells("th", header)));
  return element("div", { className: "table" }, element("table", {}, head, element("tbody", {}, ...lines)));
}

function definitions(pairs) {
  return element("dl", {}, ...pairs.flatMap(([term, text]) => [element("dt", {}, term), element("dd", {}, text)]));
}

function number(value, digits = 3) {
  const options = Math.abs(value) >= 10 ** digits ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: digits };
  return value.toLocaleString("en-US", options);
}

function count(value) {
  return value.toLocaleString("en-US");
}

/** Only all is 100%, and only none is 0%. */
function percent(share, decimals = 1) {
  if (share < 1e-9 || share > 1 - 1e-9) return `${Math.round(100 * share)}%`;
  while (Number((100 * share).toFixed(decimals)) % 100 === 0) decimals++;
  return `${(100 * share).toFixed(decimals)}%`;
}

function duration(seconds) {
  const whole = Math.round(seconds);
  const parts = [[Math.floor(whole / 3600), "h"], [Math.floor(whole / 60) % 60, "min"], [whole % 60, "s"]];
  return parts.filter(([amount]) => amount).map((part) => part.join(" ")).join(" ") || "0 min";
}

const redrawers = [];

/** Call `redraw` whenever the page's width changes, for paper too. It must draw at once. */
function onPageResize(redraw) {
  redrawers.push(redraw);
}

function isOnPaper() {
  return document.documentElement.classList.contains("paper");
}

function redrawPage(paper) {
  document.documentElement.classList.toggle("paper", paper);
  // Paper cannot scroll, so a wide table shrinks.
  for (const each of document.querySelectorAll("table")) {
    each.style.zoom = "";
    const room = each.parentNode.clientWidth;
    if (paper && each.offsetWidth > room) each.style.zoom = (0.97 * room) / each.offsetWidth;
  }
  for (const redraw of redrawers) redraw();
}

let resizeTimer;
addEventListener("resize", () => {
  clearTimeout(resizeTimer);
  resizeTimer = setTimeout(() => redrawPage(isOnPaper()), 100);
});
addEventListener("beforeprint", () => redrawPage(true));
addEventListener("afterprint", () => redrawPage(false));
