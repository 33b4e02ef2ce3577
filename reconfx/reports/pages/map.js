// A map's controls: the view, the colouring, and the part of the network that is in sight.
const MOST_SHADES_IN_KEY = 20, REDRAW_AFTER_MS = 150;

class NetworkMap {
  constructor(section) {
    this.section = section;
    this.data = dataOf(section);
    this.plot = section.querySelector(".plot");
    this.rows = [...section.querySelectorAll("tbody tr")];
    this.last = this.data.views.length - 1;
    this.number = -1;
    this.colouring = 0;
    const size = Math.max(this.data.buses.id.length, this.data.branches.id.length);
    this.at = Object.fromEntries(Object.keys(this.data.views[0].changes).map((name) => [name, new Int32Array(size)]));
    this.everything = this.data.branches.path.flat().concat(this.data.buses.place);
    this.frame(this.everything, 0.05);
    this.listen();
    this.show(this.last).then(() => this.followZoom());
  }

  control(name) {
    return this.section.querySelector(`[name=${name}]`);
  }

  listen() {
    const { views, colourings, branches } = this.data;
    const on = (name, event, action) => this.control(name).addEventListener(event, action);
    this.control("first").textContent = views[0].title;
    this.control("last").textContent = views[this.last].title;
    this.control("step").max = this.last;
    this.control("colouring").append(...colourings.map(({ name }) => element("option", name)));
    for (const name of ["previous", "step", "next"]) this.control(name).hidden = this.last < 2;
    for (const name of ["first", "last"]) this.control(name).hidden = this.last < 1;
    on("first", "click", () => this.show(0));
    on("last", "click", () => this.show(this.last));
    on("previous", "click", () => this.show(this.number - 1));
    on("next", "click", () => this.show(this.number + 1));
    on("step", "input", (event) => {
      cancelAnimationFrame(this.pendingStep); // a drag passes more steps than can be drawn
      this.pendingStep = requestAnimationFrame(() => this.show(Number(event.target.value)));
    });
    on("colouring", "change", (event) => {
      this.colouring = event.target.selectedIndex;
      this.show(this.number);
    });
    on("whole", "click", () => this.zoomTo(this.everything, 0.05));
    on("marks", "click", () => this.zoomTo(views[this.number].marks.flatMap(([branch]) => branches.path[branch]), 0.3));
    on("find", "change", (event) => this.find(event.target));
    this.rows.forEach((row, number) => row.addEventListener("click", () => {
      this.show(number);
      this.section.scrollIntoView({ behavior: "smooth" });
    }));
  }

  followZoom() {
    let timer;
    this.plot.on("plotly_relayout", () => {
      this.ranges = [this.plot.layout.xaxis.range, this.plot.layout.yaxis.range].map((range) => [...range]);
      clearTimeout(timer);
      timer = setTimeout(() => this.draw(), REDRAW_AFTER_MS);
    });
    this.plot.on("plotly_doubleclick", () => this.zoomTo(this.everything, 0.05));
  }

  // Views hold differences, so they can be walked in both directions.
  walkTo(number) {
    while (this.number !== number) {
      const sign = Math.sign(number - this.number), { changes } = this.data.views[this.number + (sign > 0)];
      for (const [name, [gaps, differences]] of Object.entries(changes)) {
        let position = 0;
        gaps.forEach((gap, k) => (this.at[name][(position += gap)] += sign * differences[k]));
      }
      this.number += sign;
    }
  }

  show(wanted) {
    this.walkTo(Math.max(0, Math.min(wanted, this.last)));
    const view = this.data.views[this.number];
    this.control("step").value = this.number;
    this.control("first").ariaPressed = this.number === 0;
    this.control("last").ariaPressed = this.number === this.last;
    this.control("marks").disabled = !view.marks.length;
    this.rows.forEach((row, number) => (row.ariaCurrent = number === this.number));
    this.section.querySelector(".caption").replaceChildren(
      element("h3", view.title),
      ...view.alarms.map((line) => element("p", line, { className: "alarm" })),
      ...view.lines.map((line) => element("p", line)),
    );
    this.writeKey();
    this.hover = hoverTrace(this.data, this.at, this.colouring, view);
    return this.draw();
  }

  writeKey() {
    const { shades } = this.data.colourings[this.colouring], ofBranches = this.at[`branchShade${this.colouring}`];
    const used = new Set(ofBranches.filter((_, branch) => this.at.closed[branch]));
    const symbol = (label, sign, color, borderTop = "") => {
      const item = element("li", label), sample = element("i", sign);
      Object.assign(sample.style, { color, borderTop });
      item.prepend(sample);
      return item;
    };
    const entry = (label, border) => symbol(label, "", "", border);
    const listed = shades.filter((_, shade) => used.has(shade)).map(({ label, colour }) => entry(label, `3px solid ${colour}`));
    this.section.querySelector(".key").replaceChildren(
      symbol("Source", "■", "black"),
      ...(this.data.views[this.number].units.length ? [symbol("New DG unit or capacitor", "▲", UNIT)] : []),
      entry("Newly closed", "6px double black"),
      entry("Newly opened", `3px dashed ${this.data.openColour}`),
      entry("Open", `2px dashed ${STILL_OPEN}`),
      ...(listed.length <= MOST_SHADES_IN_KEY ? listed : [element("li", "Colours repeat. Hover to tell them apart.")]),
    );
  }

  // Sets the ranges round these points. A true map keeps its proportions.
  frame(points, margin) {
    const least = this.data.isSchematic ? 8 : 40, pixels = [this.plot.clientWidth, this.plot.clientHeight];
    const bounds = [0, 1].map((axis) => points.reduce(
      ([low, high], point) => [Math.min(low, point[axis]), Math.max(high, point[axis])], [Infinity, -Infinity]));
    let spans = bounds.map(([low, high]) => Math.max((high - low) * (1 + 2 * margin), least));
    if (!this.data.isSchematic) spans = pixels.map((size) => size * Math.max(spans[0] / pixels[0], spans[1] / pixels[1]));
    this.ranges = bounds.map(([low, high], axis) => [(low + high - spans[axis]) / 2, (low + high + spans[axis]) / 2]);
  }

  zoomTo(points, margin) {
    this.frame(points, margin);
    return this.draw();
  }

  // An id or a whole name comes before part of a name.
  async find(input) {
    const { buses, branches } = this.data, wanted = input.value.trim().toLowerCase();
    const names = [...buses.id.map((id) => `bus ${id}`), ...branches.name].map((name) => name.toLowerCase());
    const ids = [...buses.id, ...branches.id].map((id) => id.toLowerCase());
    const tests = [(k) => ids[k] === wanted, (k) => `${names[k]} `.startsWith(`${wanted} `), (k) => names[k].includes(wanted)];
    const found = tests.map((test) => names.findIndex((_, k) => test(k))).find((k) => k >= 0);
    input.classList.toggle("missed", found === undefined);
    if (!wanted || found === undefined) return;
    await this.zoomTo([[this.hover.x[found], this.hover.y[found]]], 0);
    Plotly.Fx.hover(this.plot, [{ curveNumber: 0, pointNumber: found }]);
  }

  screen() {
    const [[left, right], [bottom, top]] = this.ranges, width = this.plot.clientWidth, height = this.plot.clientHeight;
    const perX = width / (right - left), perY = height / (top - bottom);
    return {
      width,
      height,
      pixel: ([x, y]) => [(x - left) * perX, (top - y) * perY],
      moved: ([x, y], dx, dy) => [x + dx / perX, y - dy / perY],
      // Within a screen's breadth, so that a drag has something to bring in.
      isNear: (path) => this.ranges.every(([low, high], axis) =>
        path.some((point) => point[axis] > 2 * low - high) && path.some((point) => point[axis] < 2 * high - low)),
      shows: ([x, y]) => left <= x && x <= right && bottom <= y && y <= top,
    };
  }

  draw() {
    const { data, at, colouring } = this, view = data.views[this.number], screen = this.screen();
    const inSight = [...data.buses.place.keys()].filter((bus) => screen.shows(data.buses.place[bus]));
    const near = data.branches.order.filter((branch) => screen.isNear(data.branches.path[branch]));
    const { ofMarks, busTrace } = labels(data, at, view, inSight, screen);
    const traces = [
      this.hover,
      ...branchTraces(data, at, colouring, near, inSight.length <= MOST_DOTS ? 2.2 : 1),
      ...markerTraces(data, at, colouring, view, inSight),
      busTrace,
    ];
    const layout = {
      xaxis: { visible: false, range: [...this.ranges[0]] },
      yaxis: { visible: false, range: [...this.ranges[1]], scaleanchor: data.isSchematic ? false : "x" },
      annotations: ofMarks,
      dragmode: this.plot.layout?.dragmode ?? "pan",
      hovermode: "closest",
      hoverlabel: { bgcolor: "white", bordercolor: INK, font: { color: INK }, align: "left" },
      font: { family: "system-ui, sans-serif" },
      margin: { l: 0, r: 0, t: 0, b: 0 },
      showlegend: false,
    };
    return Plotly.react(this.plot, traces, layout, plotlyConfig({ scrollZoom: true, doubleClick: false }));
  }
}

for (const section of document.querySelectorAll("section.map")) new NetworkMap(section);
