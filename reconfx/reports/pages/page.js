// What the scripts of all sections share.
const dataOf = (section) => JSON.parse(section.querySelector('script[type="application/json"]').textContent);

const plotlyText = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

// The buttons are listed, since Plotly's own choice can include one that uploads the figure.
const plotlyConfig = (more) => ({
  responsive: true,
  displaylogo: false,
  modeBarButtons: [["pan2d", "zoom2d", "zoomIn2d", "zoomOut2d", "autoScale2d", "toImage"]],
  ...more,
});

function element(tag, text = "", properties = {}) {
  return Object.assign(document.createElement(tag), { textContent: text }, properties);
}
