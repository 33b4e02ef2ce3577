// What a map shows in one view, as Plotly's traces. `at` holds that view's columns.
const INK = "#1c2430", STILL_OPEN = "#7d8590", UNIT = "#00875a", UNKNOWN = -1;
const MOST_DOTS = 1200, MOST_MARK_LABELS = 40;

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

function branchTraces({ branches, colourings, openColour }, at, colouring, near, width) {
  const where = (now, was) => near.filter((b) => at.closed[b] === now && branches.wasClosed[b] === was);
  const byColour = new Map();
  for (const branch of near.filter((b) => at.closed[b])) {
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
    markers(places(view.units.map(([bus]) => bus)), { symbol: "triangle-up", size: 14, color: UNIT }),
    markers(marked.map((branch) => branches.middle[branch]), {
      symbol: "circle-open",
      size: marked.length > MOST_MARK_LABELS ? size : 14,
      line: { width: marked.length > MOST_MARK_LABELS ? 1 : 2 },
      color: marked.map((branch) => (at.closed[branch] ? "black" : openColour)),
    }),
  ];
}
