// Shows the views of briefing.py: each a map beside its tables.

const FOLDED_ROWS = 10;
const PIN_RADIUS_PX = 6.5;
const MOST_NAMED = 40;

class BriefingMap extends NetworkMap {
  constructor(container, network, view) {
    super(container, network, { describe: (place) => placeFacts(view, place).join("\n") });
    const groups = view.layers.map((layer) => ({ ...layer, nodes: layer.places }));
    const pin = (group) => ({ ...group, outline: "#fff", radius: PIN_RADIUS_PX * group.size });
    const names = { nodes: view.named.slice(0, MOST_NAMED), colour: "transparent", radius: PIN_RADIUS_PX + 2, isNamed: true };
    this.show({
      links: groups.map(({ links, colour, is_pin }) => ({ links, colour, width: is_pin ? 3 : 2 })),
      nodes: groups.filter((group) => !group.is_pin),
      markers: [...groups.filter((group) => group.is_pin).map(pin), names],
    });
    if (view.focus.length) this.fitTo(view.focus);
  }

  title(place) {
    return this.network.kinds[place] in NODE_KINDS ? super.title(place) : this.network.names[place];
  }
}

/** What the tables say of a place, or failing that the legend. */
function placeFacts({ tables, layers }, place) {
  const facts = tables.flatMap(({ header, rows, places }) => {
    const row = rows[places.indexOf(place)] ?? [];
    return row.flatMap((cell, at) => (at && cell ? [`${header[at]}: ${cell}`] : []));
  });
  return facts.length ? facts : layers.filter((layer) => layer.places.includes(place)).map((layer) => layer.label);
}

function listing({ title, header, rows, places, text_columns, note, may_fold, is_printed }, showPlace) {
  const box = element("div", { className: is_printed ? "listing" : "listing screen-only" });
  function fill(shown) {
    const linked = rows.slice(0, shown).map(([name, ...cells], at) => [linkButton(name, () => showPlace(places[at])), ...cells]);
    const foot = element("p", { className: "note" }, note);
    if (shown < rows.length) {
      const more = Object.assign(linkButton("Show all", () => fill(rows.length)), { className: "link screen-only" });
      foot.append(` Showing ${shown} of ${count(rows.length)}. `, more);
    } else if (shown > 2 * FOLDED_ROWS) {
      foot.append(` ${count(shown)} rows in all.`, element("span", { className: "screen-only" }, " Scroll the table for the rest."));
    }
    box.classList.toggle("short", shown <= 2 * FOLDED_ROWS);
    box.replaceChildren(element("h3", {}, title), table(header, linked, { textColumns: text_columns }), foot);
  }
  fill(may_fold && rows.length > FOLDED_ROWS + 2 ? FOLDED_ROWS : rows.length);
  return box;
}

function addView(network, view) {
  const [frame, tables] = [element("div"), element("div")];
  const both = element("div", { className: "map-and-tables" }, frame, tables);
  byId("views").append(element("section", {}, element("h2", {}, view.title), both));
  const map = new BriefingMap(frame, network, view);
  function showPlace(place) {
    map.centreOn(place);
    map.pick(place);
    frame.scrollIntoView({ block: "nearest" });
  }
  tables.append(...view.tables.map((each) => listing(each, showPlace)));
  return map;
}

startPage((data) => {
  const lines = (texts, className = "") => texts.map((text) => element("p", { className }, text));
  document.body.classList.toggle("one-page", data.is_one_page);
  byId("print").onclick = () => print();
  byId("warnings").append(...lines(data.warnings, "warning"));
  byId("tiles").append(...data.tiles.map(([figure, words]) => element("div", {}, element("strong", {}, figure), words)));
  byId("summary").append(...lines(data.summary));
  byId("notices").append(...lines(data.notices, "warning"));
  byId("background").append(definitions(data.facts));
  window.maps = data.views.map((view) => addView(data.map, view));
});
