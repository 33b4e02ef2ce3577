// What a map shows in one view, as Plotly's traces and annotations. `at` holds that view's columns.
const INK = "#1c2430", STILL_OPEN = "#7d8590", UNKNOWN = -1;
const MOST_DOTS = 1200, MOST_BUS_LABELS = 150, MOST_MARK_LABELS = 40;

const xy = (points) => ({ x: points.map((point) => point[0]), y: points.map((point) => point[1]) });

// Branches that follow each other are joined, since each separate stretch costs the browser an element.
function lineTrace(branches, chosen, line) {
  const points = [];
  for (const branch of chosen) {
    const path = branches.path[branch], last = points.at(-1);
    const goesOn = last && last[0] === path[0][0] && last[1] === path[0][1];
    points.push(...(goesOn ? path.slice(1) : [[null, null], ...path]));
  }
  return { ...xy(points), mode: "lines", line: { simplify: false, ...line }, hoverinfo: "skip" };
}

function branchTraces({ branches, colourings, openColour }, at, colouring, width) {
  const where = (now, was) => branches.order.filter((b) => at.closed[b] === now && branches.wasClosed[b] === was);
  const byColour = new Map();
  for (const branch of branches.order.filter((b) => at.closed[b])) {
    const { colour } = colourings[colouring].shades[at[`branchShade${colouring}`][branch]];
    if (!byColour.has(colour)) byColour.set(colour, []);
    byColour.get(colour).push(branch);
  }
  return [
    lineTrace(branches, where(0, 0), { color: STILL_OPEN, width: 0.6 * width, dash: "4px,4px" }),
    lineTrace(branches, where(1, 0), { color: "black", width: (width > 1 ? 2.5 : 1.8) * width }),
    lineTrace(branches, where(0, 1), { color: openColour, width: 1.3 * width, dash: "4px,3px" }),
    ...[...byColour].map(([color, chosen]) => lineTrace(branches, chosen, { color, width })),
  ];
}

// One trace without any ink carries the hover labels of all buses and branches.
function hoverTrace({ buses, branches, colourings }, at, colouring, view) {
  const { shades } = colourings[colouring], units = new Map(view.units), marks = new Map(view.marks);
  const figure = (value, digits, unit) => value !== UNKNOWN && `${(value / 10 ** digits).toFixed(digits)}${unit}`;
  const label = (lines) => lines.filter(Boolean).map(plotlyText).join("<br>");
  const ofBuses = buses.id.map((id, bus) => label([
    `bus ${id}, ${buses.kv[bus]} kV`,
    figure(at.voltage[bus], 4, " pu") || "no voltage",
    units.get(bus),
    colouring === 0 && shades[at.busShade0[bus]].label,
  ]));
  const ofBranches = branches.name.map((name, branch) => label([
    name,
    `bus ${branches.ends[branch].map((bus) => buses.id[bus]).join(" to ")}, ${at.closed[branch] ? "closed" : "open"}`,
    [figure(at.current[branch], 1, " A"), figure(at.loading[branch], 1, "% loaded")].filter(Boolean).join(", "),
    at.closed[branch] && shades[at[`branchShade${colouring}`][branch]].label,
    ...(marks.get(branch) ?? []),
  ]));
  const text = [...ofBuses, ...ofBranches];
  return { ...xy([...buses.place, ...branches.middle]), name: "hover", mode: "none", text, hoverinfo: "text" };
}

function markerTraces({ buses, branches, colourings, openColour }, at, colouring, view, inSight) {
  const dots = inSight.length <= MOST_DOTS ? inSight : [], size = inSight.length <= MOST_DOTS ? 12 : 6;
  const markers = (points, marker) => ({ ...xy(points), mode: "markers", marker, hoverinfo: "skip" });
  const places = (chosen) => chosen.map((bus) => buses.place[bus]);
  const marked = view.marks.map(([branch]) => branch);
  return [
    markers(places(dots), {
      size: dots.length > 300 ? 4 : 7,
      color: dots.map((bus) => colourings[colouring].shades[at[`busShade${colouring}`][bus]].colour),
    }),
    markers(places(buses.sources), { symbol: "square", size, color: "black" }),
    markers(places(view.units.map(([bus]) => bus)), { symbol: "triangle-up", size: 14, color: "#00875a" }),
    markers(marked.map((branch) => branches.middle[branch]), {
      symbol: "circle-open",
      size: marked.length > MOST_MARK_LABELS ? size : 14,
      line: { width: marked.length > MOST_MARK_LABELS ? 1 : 2 },
      color: marked.map((branch) => (at.closed[branch] ? "black" : openColour)),
    }),
  ];
}

// Each label in turn takes the first free spot. One without room is left to the hover, or to a closer zoom.
function labels({ buses, branches, openColour }, at, view, inSight, screen) {
  const taken = [], ruler = document.createElement("canvas").getContext("2d");
  ruler.font = "11px system-ui, sans-serif";
  function place(point, fullLines, reaches, style) {
    const lines = fullLines.map((line) => (line.length > 60 ? `${line.slice(0, 30)}…${line.slice(-29)}` : line));
    const [x, y] = screen.pixel(point), pad = style.showarrow ? 5 : 2;
    const w = Math.max(...lines.map((line) => ruler.measureText(line).width)) / 2 + pad, h = 7.2 * lines.length + pad;
    for (const reach of reaches) {
      for (const [right, down] of [[0, -1], [0, 1], [1, -1], [-1, -1], [1, 1], [-1, 1], [1, 0], [-1, 0]]) {
        const dx = right * (w + reach), dy = down * (h + reach), box = { x: x + dx, y: y + dy, w, h };
        if (box.x < w || box.y < h || box.x + w > screen.width || box.y + h > screen.height) continue;
        if (taken.some((other) => Math.abs(other.x - box.x) < other.w + w && Math.abs(other.y - box.y) < other.h + h)) continue;
        taken.push(box);
        const offset = style.showarrow ? { ax: dx, ay: dy } : { xshift: dx, yshift: -dy };
        return [{ x: point[0], y: point[1], text: lines.map(plotlyText).join("<br>"), ...offset, ...style }];
      }
    }
    return [];
  }
  const marks = view.marks.filter(([branch]) => screen.shows(branches.middle[branch]));
  const ofMarks = (marks.length <= MOST_MARK_LABELS ? marks : []).flatMap(([branch, lines]) => {
    const color = at.closed[branch] ? "black" : openColour;
    const frame = { bgcolor: "white", bordercolor: color, arrowcolor: color, arrowwidth: 1, arrowhead: 0, standoff: 7 };
    return place(branches.middle[branch], lines, [18, 40, 70, 110], { showarrow: true, font: { size: 11, color }, ...frame });
  });
  const ofBuses = (inSight.length <= MOST_BUS_LABELS ? inSight : []).flatMap((bus) =>
    place(buses.place[bus], [buses.id[bus]], [2], { showarrow: false, borderpad: 0, font: { size: 11, color: INK } }));
  // As one trace the bus labels draw many times as fast as annotations.
  const spots = ofBuses.map((label) => screen.moved([label.x, label.y], label.xshift, label.yshift));
  const text = ofBuses.map((label) => label.text);
  return { ofMarks, busTrace: { ...xy(spots), text, mode: "text", textfont: { size: 11, color: INK }, hoverinfo: "skip" } };
}
