// Streamlit's own chart is rebuilt whenever its data changes, losing the zoom. Plotly.react keeps it.

const GRID = "rgba(128, 128, 128, 0.2)";
const PIXELS_TO_MISS_BY = 10;
const BUTTONS = [["zoom2d", "pan2d", "zoomIn2d", "zoomOut2d", "autoScale2d", "toImage"]];

function loadPlotly(address) {
  window.trialfrontPlotly ??= new Promise((resolve, reject) => {
    const script = Object.assign(document.createElement("script"), { src: address });
    script.onload = () => resolve(window.Plotly);
    script.onerror = (error) => {
      window.trialfrontPlotly = undefined;
      reject(error);
    };
    document.head.append(script);
  });
  return window.trialfrontPlotly;
}

// A click may land on a line or an estimate that lies under the design's mark.
function designNear(chart, { x, y, xaxis, yaxis, customdata }) {
  const marks = chart.data.flatMap((trace) =>
    (trace.customdata ?? []).map((design, i) => ({
      design,
      gap: Math.hypot(xaxis.d2p(trace.x[i]) - xaxis.d2p(x), yaxis.d2p(trace.y[i]) - yaxis.d2p(y)),
    })),
  );
  return customdata ?? marks.sort((a, b) => a.gap - b.gap).find(({ gap }) => gap < PIXELS_TO_MISS_BY)?.design;
}

async function draw(chart, { address, figure, height, isPicture }) {
  const Plotly = await loadPlotly(address);
  const { data, layout } = JSON.parse(figure);
  layout.height = height;
  layout.paper_bgcolor = layout.plot_bgcolor = "rgba(0, 0, 0, 0)";
  layout.font = { family: getComputedStyle(chart).fontFamily, size: 13 };
  layout.modebar = { bgcolor: layout.paper_bgcolor, color: "gray", activecolor: "#0072B2", orientation: "v" };
  for (const axis of [layout.xaxis, layout.yaxis]) axis.title = { ...axis.title, font: { size: 13 }, standoff: 6 };
  layout.legend = { ...layout.legend, yref: "container", y: 1, yanchor: "top", font: { size: 12 } };
  layout.xaxis.gridcolor = layout.yaxis.gridcolor = GRID;
  await Plotly.react(chart, data, layout, { staticPlot: isPicture, displaylogo: false, modeBarButtons: BUTTONS });
  if (!chart.isWatched) {
    chart.isWatched = true;
    chart.on("plotly_click", ({ points }) => {
      const design = designNear(chart, points[0]);
      if (design) chart.report("clicked", design);
    });
    new ResizeObserver(() => chart.offsetParent && Plotly.Plots.resize(chart)).observe(chart);
  }
}

export default function ({ data, parentElement, setTriggerValue }) {
  let chart = parentElement.querySelector(".trialfront-chart");
  if (!chart) {
    chart = parentElement.appendChild(Object.assign(document.createElement("div"), { className: "trialfront-chart" }));
  }
  chart.report = setTriggerValue;
  chart.style.height = `${data.height}px`;
  chart.setAttribute("aria-label", data.description);
  if (chart.figure !== data.figure) {
    chart.figure = data.figure;
    draw(chart, data);
  }
}
