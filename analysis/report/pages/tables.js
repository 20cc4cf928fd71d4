// Sorting the tables, and making elements. Text from the results only ever becomes a text node.

const collator = new Intl.Collator("en", {numeric: true});

function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function parseNumber(text) {
  return text.trim() ? Number(text.replaceAll(",", "")) : NaN;
}

// A cell shows a number rounded, and then keeps the full value beside it.
function numberIn(cell) {
  return parseNumber(cell.dataset.value ?? cell.textContent);
}

function sortBy(heading) {
  const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  for (const other of heading.parentNode.cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  const body = heading.closest("table").tBodies[0];
  const isNumber = heading.classList.contains("number");
  const keyed = Array.from(body.rows, row => {
    const cell = row.cells[heading.cellIndex];
    return {row, text: cell.textContent, value: numberIn(cell)};
  });
  keyed.sort((a, b) => {
    if (!a.text || !b.text) return !a.text - !b.text;  // empty cells go last, either way
    return sign * (isNumber ? (a.value > b.value) - (a.value < b.value) : collator.compare(a.text, b.text));
  });
  body.replaceChildren();  // all at once, which is far faster than taking each row out
  body.append(...keyed.map(({row}) => row));
  body.dispatchEvent(new Event("sorted"));
}

for (const button of document.querySelectorAll(".sortable th button")) {
  button.addEventListener("click", () => sortBy(button.parentNode));
}
