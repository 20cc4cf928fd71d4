// Drawing the curves of some runs with plotly.js. analysis/report/curves.py packs them.

const packed = JSON.parse(document.getElementById("packed").textContent);
const plot = document.getElementById("plot");

const PANELS = {
  r_max: "r_max, the largest residual",
  step_norm: "step ‖Z<sub>k</sub> − Z<sub>k−1</sub>‖",
  rank_x: "rank of X",
  r_primal: "primal residual",
  r_dual: "dual residual",
  r_gap: "gap",
};
const ROW_HEIGHT = 200;  // pixels, as are the next two
const GAP = {across: 58, down: 50};
const LEAST_WIDTH = 280;
const LINEAR_RANKS = 20;  // above this many, a linear axis would hide the last changes of a low rank
const FEW_POINTS = 12;  // so few get markers, since SCS logs values only now and then
// Okabe and Ito's palette, and viridis without its palest end. Both suit colour-blind readers.
const PALETTE = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#888888"];
const RAMP = [[68, 1, 84], [59, 82, 139], [33, 145, 140], [94, 201, 98], [226, 200, 20]];

async function unpack(id) {
  if (!(id in packed)) return new Map();  // the run has no iterations
  const letters = atob(packed[id].bytes), deflated = new Uint8Array(letters.length);
  for (let i = 0; i < letters.length; i++) deflated[i] = letters.charCodeAt(i);
  const stream = new Blob([deflated]).stream().pipeThrough(new DecompressionStream("deflate"));
  const planes = new Uint8Array(await new Response(stream).arrayBuffer());
  const length = planes.length / 8;
  const bytes = new Uint8Array(planes.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = planes[(i & 7) * length + (i >> 3)];
  const numbers = new Float64Array(bytes.buffer);
  let at = 0;
  return new Map(packed[id].curves.map(([name, points]) => {
    let iteration = 0;
    const k = Array.from(numbers.subarray(at, at += points), step => iteration += step);
    return [name, {k, y: Array.from(numbers.subarray(at, at += points))}];
  }));
}

// Plotly reads tags in a label, and %{...} in a template.
function literal(text) {
  return text.replace(/[&<>%$]/g, letter => `&#${letter.charCodeAt(0)};`);
}

// For each value that `name` takes among the runs, in order, its colour.
function colours(chosen, name) {
  const order = name === "sigma" ? (a, b) => parseNumber(a) - parseNumber(b) : collator.compare;
  const values = [...new Set(chosen.map(run => run.text(name)))].sort(order);
  const isRamp = values.length > (name === "sigma" ? 2 : PALETTE.length);
  return new Map(values.map((value, i) => {
    if (!isRamp) return [value, PALETTE[i]];
    const place = i / (values.length - 1) * (RAMP.length - 1);
    const low = Math.min(Math.floor(place), RAMP.length - 2);
    const mixed = RAMP[low].map((part, j) => Math.round(part + (place - low) * (RAMP[low + 1][j] - part)));
    return [value, `rgb(${mixed})`];
  }));
}

function secondsAt(iterations, clock) {
  let i = 0;
  return iterations.map(k => {
    while (i < clock.k.length - 1 && clock.k[i] < k) i++;
    const [before, then] = i ? [clock.k[i - 1], clock.y[i - 1]] : [0, 0];
    return then + (clock.y[i] - then) * (k - before) / (clock.k[i] - before);
  });
}

// The fixed panels, then sigma if some run moves it, and then the probes.
function panelsOf(logs) {
  const panels = new Map(Object.entries(PANELS));
  if (logs.some(log => new Set(log.get("sigma")?.y).size > 1)) panels.set("sigma", "sigma");
  for (const name of logs.flatMap(log => [...log.keys()])) {
    if (name.startsWith("probe ")) panels.set(name, literal(name));
  }
  return panels;
}

function ordinate(name, logs) {
  const curves = logs.map(log => log.get(name)?.y ?? []);
  const low = Math.min(...curves.map(y => Math.min(...y)));
  const high = Math.max(...curves.map(y => Math.max(...y)));
  if (name === "rank_x") {
    if (low > 0 && high > LINEAR_RANKS) return {type: "log", dtick: "D2", minorloglabels: "complete", exponentformat: "none"};
    return {type: "linear", rangemode: "tozero", tickformat: "d", dtick: high <= 5 ? 1 : undefined};
  }
  // A log axis leaves out zeros, so a probe that has some gets one only if it spans many decades.
  const least = Math.min(...curves.map(y => Math.min(...y.filter(value => value > 0))));
  const isLog = name in PANELS || (low >= 0 && high > (low > 0 ? 100 : 1e5) * least);
  return isLog ? {type: "log", exponentformat: "power", minexponent: 0} : {type: "linear", exponentformat: "e"};
}

function layoutFor(panels, logs, abscissa, tolerances) {
  const margin = {l: 52, r: 12, t: 44, b: 40};
  const width = plot.clientWidth - margin.l - margin.r;
  const across = Math.max(1, Math.min(3, Math.floor(width / LEAST_WIDTH)));
  const down = Math.ceil(panels.size / across);
  const height = down * ROW_HEIGHT - GAP.down;
  const layout = {
    margin, height: height + margin.t + margin.b, showlegend: false, hovermode: "closest",
    font: {family: "system-ui, sans-serif", size: 11, color: "#333"},
    hoverlabel: {bgcolor: "#fff", font: {color: "#111"}, align: "left"},
    annotations: [],
    shapes: tolerances.map(tol => ({
      type: "line", xref: "x domain", x0: 0, x1: 1, yref: "y", y0: tol, y1: tol,
      line: {color: "#888", width: 1, dash: "dot"}, label: {text: "tol", textposition: "start", font: {color: "#666"}},
    })),
  };
  const style = {gridcolor: "#eceef0", linecolor: "#999", showline: true, zeroline: false};
  [...panels].forEach(([name, title], i) => {
    const n = i ? i + 1 : "";
    const pitch = (width + GAP.across) / across;
    const left = (i % across) * pitch;
    const top = height - Math.floor(i / across) * ROW_HEIGHT;
    layout[`xaxis${n}`] = {
      ...style, anchor: `y${n}`, domain: [left / width, Math.min(1, (left + pitch - GAP.across) / width)],
      type: abscissa === "log iteration" ? "log" : "linear", matches: i ? "x" : undefined,
      dtick: abscissa === "log iteration" ? 1 : undefined,
      title: {text: i + across >= panels.size ? abscissa.replace("log ", "") : "", standoff: 4, font: {size: 11}},
    };
    layout[`yaxis${n}`] = {
      ...style, ...ordinate(name, logs), anchor: `x${n}`,
      domain: [(top - ROW_HEIGHT + GAP.down) / height, top / height],
    };
    layout.annotations.push({
      text: `<b>${title}</b>`, showarrow: false, font: {size: 12},
      xref: `x${n} domain`, x: 0, xanchor: "left", yref: `y${n} domain`, y: 1, yanchor: "bottom",
    });
  });
  return layout;
}

// `look` gives a run's label and colour. A later call wins over one that is still unpacking.
let latestDrawing = 0;
async function drawCurves(chosen, look, abscissa, focused) {
  const drawing = ++latestDrawing;
  const logs = await Promise.all(chosen.map(run => unpack(run.id)));
  if (drawing !== latestDrawing) return;
  const panels = panelsOf(logs);
  const traces = chosen.flatMap((run, r) => [...panels.keys()].flatMap((name, i) => {
    const curve = logs[r].get(name);
    if (!curve) return [];
    const {label, colour} = look(run);
    const isStepwise = ["rank_x", "sigma"].includes(name);
    const format = name === "rank_x" ? "d" : name in PANELS ? ".2e" : name === "sigma" ? ".4~g" : ".12~g";
    return {
      type: "scatter", meta: {run: run.id, curve: name}, xaxis: `x${i ? i + 1 : ""}`, yaxis: `y${i ? i + 1 : ""}`,
      x: abscissa === "seconds" ? secondsAt(curve.k, logs[r].get("seconds")) : curve.k, y: curve.y, customdata: curve.k,
      mode: curve.k.length <= FEW_POINTS && !isStepwise || curve.k.length === 1 ? "lines+markers" : "lines",
      line: {color: colour, width: run === focused ? 2 : 1.2, shape: isStepwise ? "hv" : "linear"},
      hovertemplate: `<b>%{y:${format}}</b> at iteration %{customdata:,}<br>${literal(label)}<extra></extra>`,
    };
  }));
  const tolerances = [...new Set(chosen.map(run => run.number("tol")))].filter(tol => tol > 0);
  // A zoom lasts for as long as the same runs are drawn against the same axis.
  const layout = {...layoutFor(panels, logs, abscissa, tolerances), uirevision: abscissa + chosen.map(run => run.id)};
  await Plotly.react(plot, traces, layout, {
    displaylogo: false, responsive: true, showTips: false, doubleClick: "autosize",
    modeBarButtons: [["zoom2d", "pan2d", "autoScale2d", "toImage"]],  // none of which uses a network
    toImageButtonOptions: {format: "svg", filename: "curves"},
  });
}
