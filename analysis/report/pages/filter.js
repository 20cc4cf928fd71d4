// The runs, as their table holds them, and the filters on its columns.

const table = document.getElementById("table-runs");
const columns = new Map(Array.from(table.querySelectorAll("th[data-column]"), heading => [
  heading.dataset.column,
  {
    name: heading.dataset.column,
    heading: heading.textContent,
    index: heading.cellIndex,
    isNumber: heading.classList.contains("number"),
    isShown: "shown" in heading.dataset,
  },
]));

class Run {
  constructor(row) {
    this.row = row;
    this.id = row.dataset.run;
    this.isKept = true;
  }

  // A column that is empty for every run is not in the table.
  text(name) {
    return columns.has(name) ? this.row.cells[columns.get(name).index].textContent : "";
  }

  number(name) {
    return columns.has(name) ? numberIn(this.row.cells[columns.get(name).index]) : NaN;
  }
}

const runs = new Map(Array.from(table.tBodies[0].rows, row => [row.dataset.run, new Run(row)]));

const KINDS = ["status", "regime", "complementarity", "diagnosis", "init"];  // of a few fixed words
const MAX_CHOICES = 100;  // a column with more values gets a field in place of a list
const ORDERS = {"<": (a, b) => a < b, "<=": (a, b) => a <= b, ">": (a, b) => a > b, ">=": (a, b) => a >= b};
const OPERATOR = "!=|<=|>=|==|[=<>~]";
const TERM = new RegExp(`(\\w+)\\s*(${OPERATOR})\\s*(?:"([^"]*)"?|(\\S*))|"([^"]*)"?|(\\S+)`, "g");

class FilterError extends Error {}

function columnNamed(name) {
  const names = [name.toLowerCase(), `param_${name.toLowerCase()}`];
  for (const wanted of names) {
    for (const column of columns.values()) {
      if ([column.name.toLowerCase(), column.heading].includes(wanted)) return column;
    }
  }
  throw new FilterError(`No column is called ${name}. There are ${[...columns.keys()].join(", ")}.`);
}

function condition(column, operator, value) {
  const text = run => run.text(column.name).toLowerCase();
  const wanted = value.toLowerCase();
  if (operator === "~") return run => text(run).includes(wanted);
  if (operator === "!=") {
    const isEqual = condition(column, "=", value);
    return run => !isEqual(run);
  }
  if (!column.isNumber) {
    if (operator in ORDERS) throw new FilterError(`${column.heading} holds text: use =, != or ~.`);
    return run => text(run) === wanted;
  }
  const [low, high = low] = value.split("..").map(parseNumber);
  if (Number.isNaN(low + high)) throw new FilterError(`${column.heading} needs a number, not ${value}.`);
  if (operator in ORDERS) return run => ORDERS[operator](run.number(column.name), low);
  // A number that is typed as the table shows it finds its run, too.
  const isWithin = number => low <= number && number <= high;
  return run => isWithin(run.number(column.name)) || isWithin(parseNumber(text(run)));
}

// A word by itself is a part of a name, or the beginning of a kind: "linear" is not "sublinear".
function word(value) {
  const wanted = value.toLowerCase();
  const isRegime = ["linear", "sublinear"].includes(wanted);
  return run => {
    const text = name => run.text(name).toLowerCase();
    return [...KINDS, "start", "run_id"].some(name => text(name).startsWith(wanted))
      || (!isRegime && ["instance", "method", "status"].some(name => text(name).includes(wanted)));
  };
}

function* conditions() {
  for (const [, name, operator, quoted, plain, phrase, bare] of filterField.value.matchAll(TERM)) {
    if (!name) yield word(phrase ?? bare);
    else if (quoted !== undefined || plain) yield condition(columnNamed(name), operator, quoted ?? plain);
  }
  for (const [column, control] of controls) {
    if (control.tagName === "SELECT") {
      if (control.value) yield run => run.text(column.name) === control.value;
    } else {
      const [, operator, value] = control.value.trim().match(`^(${OPERATOR})?\\s*(.*)`);
      if (value) yield condition(column, operator ?? (column.isNumber ? "=" : "~"), value);
    }
  }
}

function controlFor(column) {
  const properties = {ariaLabel: `Filter by ${column.heading}`};
  const isChoice = !column.isNumber || ["sigma", "tol"].includes(column.name);
  const values = isChoice ? [...new Set(Array.from(runs.values(), run => run.text(column.name)))] : [];
  if (!isChoice || values.length > MAX_CHOICES) {
    const title = column.isNumber ? "Such as 10, >1e3 or 1..10" : "A part of the text";
    return element("input", {...properties, type: "search", title, placeholder: column.isNumber ? "< > .." : ""});
  }
  values.sort(column.isNumber ? (a, b) => parseNumber(a) - parseNumber(b) : collator.compare);
  const options = values.filter(Boolean).map(value => element("option", {value}, value));
  return element("select", properties, element("option", {value: ""}, "all"), ...options);
}

function applyFilters() {
  const note = document.getElementById("kept");
  try {
    const all = [...conditions()];
    for (const run of runs.values()) run.isKept = all.every(holds => holds(run));
    showRows();
    note.textContent = `${keptRuns().length.toLocaleString("en")} of ${runs.size.toLocaleString("en")}`;
    note.className = "";
  } catch (error) {
    if (!(error instanceof FilterError)) throw error;
    Object.assign(note, {textContent: error.message, className: "wrong"});
  }
}

// In the order in which the table shows them.
function keptRuns() {
  return Array.from(table.tBodies[0].rows, row => runs.get(row.dataset.run)).filter(run => run.isKept);
}

function showRows(most = Number(table.dataset.firstRows)) {
  const kept = keptRuns();
  const shown = new Set(kept.slice(0, most));
  for (const run of runs.values()) run.row.hidden = !shown.has(run);
  rest.hidden = shown.size === kept.length;
  rest.textContent = `Show the other ${(kept.length - shown.size).toLocaleString("en")}`;
}

const rest = document.getElementById("rest");
const filterField = document.getElementById("filter");
const controls = [...columns.values()].filter(column => column.isShown).map(column => [column, controlFor(column)]);
table.tHead.append(element("tr", {}, element("td"), ...controls.map(([, control]) => element("td", {}, control))));
for (const field of [filterField, table.tHead]) field.addEventListener("input", applyFilters);
table.tBodies[0].addEventListener("sorted", () => showRows());
rest.addEventListener("click", () => showRows(Infinity));
addEventListener("beforeprint", () => showRows(Infinity));
document.getElementById("reset").addEventListener("click", () => {
  for (const control of [filterField, ...controls.map(([, control]) => control)]) control.value = "";
  applyFilters();
});
applyFilters();
