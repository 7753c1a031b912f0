// Sorts and filters the table of results. Empty cells come last in either order.
"use strict";

const table = document.getElementById("results");
const headings = [...table.tHead.rows[0].cells];
const rows = [...table.tBodies[0].rows];

function sortBy(heading) {
  const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  const compare = heading.classList.contains("number") ? (a, b) => a - b : (a, b) => (a > b) - (a < b);
  const keyed = rows.map((row) => [row.cells[heading.cellIndex].textContent, row]);
  keyed.sort(([a], [b]) => (a === "") - (b === "") || sign * compare(a, b));
  const body = document.createElement("tbody");
  for (const [, row] of keyed) body.append(row);
  table.tBodies[0].replaceWith(body);
  for (const other of headings) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
}

for (const heading of headings) heading.addEventListener("click", () => sortBy(heading));

document.getElementById("filter").addEventListener("input", (event) => {
  const wanted = event.target.value.trim().toLowerCase();
  for (const row of rows) {
    const words = [...row.cells].filter((cell) => !cell.classList.contains("number"));
    row.hidden = !words.some((cell) => cell.textContent.toLowerCase().includes(wanted));
  }
});
