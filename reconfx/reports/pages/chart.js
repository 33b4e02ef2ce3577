for (const section of document.querySelectorAll("section.chart")) {
  const { data, layout } = dataOf(section);
  const look = { font: { family: "system-ui, sans-serif" }, margin: { t: 30, r: 10 }, hovermode: "closest" };
  Plotly.newPlot(section.querySelector("div"), data, { ...look, ...layout }, plotlyConfig());
}
