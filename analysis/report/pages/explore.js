// Which runs are drawn: the map, the table and the curves all show and change the one choice.

const MAX_OVERLAID = 100;  // more would be slow to draw, and could not be told apart
const AXES = ["sigma", "method", "start", "instance"];  // in the order of preference for colours
const NOTES = ["diagnosis_note", "error", "theory_note"];

const colourField = document.getElementById("colour");
const abscissaField = document.getElementById("abscissa");
const cells = Array.from(document.querySelectorAll(".cell"));

let chosen = [];
let focused = null;  // the run whose details are shown
let leftOut = 0;

function runsIn(cell) {
  return [...new Set(cell.dataset.runs.split(" "))].flatMap(id => runs.get(id) ?? []);
}

// One run of each cell in turn, so that every sigma is among the first few.
function runsAcross(row) {
  const groups = Array.from(row.querySelectorAll(".cell"), runsIn);
  const turns = groups.flatMap(group => group.map((run, turn) => ({run, turn})));
  return turns.sort((a, b) => a.turn - b.turn).map(({run}) => run);
}

function settingOf(run, name) {
  const text = run.text(name);
  return name === "sigma" ? `σ = ${text}` : name === "start" && text === "zero" ? "zero start" : text;
}

function describe(run, names) {
  return names.map(name => settingOf(run, name)).join(", ");
}

// `adds` keeps the present choice, or takes these runs out of it if it has them all.
function choose(given, adds = false) {
  const removes = adds && given.every(run => chosen.includes(run));
  const all = removes ? chosen.filter(run => !given.includes(run)) : [...new Set([...(adds ? chosen : []), ...given])];
  chosen = all.slice(0, MAX_OVERLAID);
  leftOut = all.length - chosen.length;
  const fastest = given.filter(run => chosen.includes(run) && run.text("status") === "converged")
    .sort((a, b) => a.number("iterations") - b.number("iterations"))[0];
  focused = [fastest, given[0], focused, chosen[0]].find(run => chosen.includes(run)) ?? null;
  return show();
}

function showDetails() {
  const details = document.getElementById("details");
  if (!focused) return details.replaceChildren();
  const filled = [...columns.keys()].filter(name => focused.text(name) && !AXES.includes(name));
  const facts = filled.filter(name => !NOTES.includes(name));
  details.replaceChildren(
    element("h3", {}, focused.text("instance")),
    element("p", {}, describe(focused, AXES.slice(0, 3))),
    ...NOTES.filter(name => filled.includes(name)).map(name => {
      const heading = {diagnosis_note: focused.text("diagnosis"), error: "error", theory_note: "theory"}[name];
      return element("p", {className: name === "theory_note" ? "" : "note"}, element("b", {}, `${heading}: `), focused.text(name));
    }),
    element("dl", {}, ...facts.flatMap(name => [element("dt", {}, name), element("dd", {}, focused.text(name))])),
  );
}

function showLegend(varying, name, palette) {
  const shared = ["instance", "method", "sigma", "start"].filter(axis => !varying.includes(axis));
  const number = `${chosen.length} run${chosen.length === 1 ? "" : "s"}`;
  const heading = [leftOut ? `The first ${number} of ${chosen.length + leftOut}` : number];
  if (chosen.length && shared.length) heading.push(describe(chosen[0], shared));
  const entries = chosen.length > 1 ? Array.from(palette, ([value, colour]) => {
    const swatch = element("i");
    swatch.style.background = colour;
    return element("span", {}, swatch, settingOf(chosen.find(run => run.text(name) === value), name));
  }) : [];
  const title = chosen.length ? heading.join(": ") : "No listed run is chosen. Click one in the map or the table.";
  document.getElementById("legend").replaceChildren(element("b", {}, title), ...entries);
}

// While it draws, the section is marked as busy.
async function show() {
  const section = document.getElementById("curves");
  section.ariaBusy = "true";
  const drawn = new Set(chosen);
  for (const run of runs.values()) {
    run.row.classList.toggle("drawn", drawn.has(run));
    run.row.classList.toggle("focused", run === focused);
    run.row.cells[0].firstChild.checked = drawn.has(run);
  }
  for (const cell of cells) cell.classList.toggle("drawn", runsIn(cell).some(run => drawn.has(run)));
  const varying = AXES.filter(name => new Set(chosen.map(run => run.text(name))).size > 1);
  const name = colourField.value || (varying[0] ?? "sigma");
  const palette = colours(chosen, name);
  showLegend(varying, name, palette);
  showDetails();
  const look = run => ({label: describe(run, varying.length ? varying : ["sigma"]), colour: palette.get(run.text(name))});
  const drawing = latestDrawing + 1;
  await drawCurves(chosen, look, abscissaField.value, focused);
  if (drawing === latestDrawing) section.ariaBusy = "false";
}

const addsToChoice = event => event.shiftKey || event.ctrlKey || event.metaKey;

document.querySelector(".map tbody").addEventListener("click", async event => {
  const button = event.target.closest("button");
  if (!button) return;
  await choose(button.matches(".cell") ? runsIn(button) : runsAcross(button.closest("tr")), addsToChoice(event));
  if (!addsToChoice(event)) plot.scrollIntoView({block: "nearest", behavior: "smooth"});
});
table.tBodies[0].addEventListener("click", event => {
  const cell = event.target.closest("td");
  if (cell) choose([runs.get(cell.parentNode.dataset.run)], cell.cellIndex === 0 || addsToChoice(event));
});
document.getElementById("overlay").addEventListener("click", () => choose(keptRuns()));
for (const field of [colourField, abscissaField]) field.addEventListener("change", show);

await choose(runsAcross(document.querySelector(".map tbody tr")));
plot.on("plotly_click", ({points}) => {
  focused = runs.get(points[0].data.meta.run);
  show();
});
