// Sorting and filtering the table of problems. Without this script, the table is only static.
"use strict";

const table = document.getElementById("outcomes");
if (table) {
  const body = table.tBodies[0];
  const rows = [...body.rows];
  const headers = [...table.tHead.rows[0].cells];
  const filters = document.getElementById("filters");
  const chosen = (id) => document.getElementById(id)?.value.trim() ?? "";
  const compareNames = new Intl.Collator("en", { numeric: true }).compare;

  const compareNumbers = (a, b) => a.map((key, place) => key - b[place]).find(Boolean) ?? 0;

  // A name, a list of numbers, or null for a cell with nothing to sort by.
  const keyOf = (cell) => {
    const order = cell.dataset.order?.trim();
    if (order === undefined) return cell.textContent;
    return order ? order.split(" ").map(Number) : null;
  };

  const sortBy = (header) => {
    const sign = header.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    const compare = (a, b) => (Array.isArray(a) ? compareNumbers : compareNames)(a, b);
    const keyed = rows.map((row) => [keyOf(row.cells[header.cellIndex]), row]);
    keyed.sort(([a], [b]) => (a && b ? sign * compare(a, b) : !a - !b));
    body.replaceChildren(...keyed.map(([, row]) => row));
    for (const other of headers) other.removeAttribute("aria-sort");
    header.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  };

  // The last three cells of a row have its size, where the table has sizes.
  const isWithin = (cell, least, most) => {
    const count = keyOf(cell)?.[0];
    return (!least || count >= Number(least)) && (!most || count <= Number(most));
  };

  const filter = () => {
    const [name, flag, kind] = [chosen("search").toLowerCase(), chosen("flag"), chosen("kind")];
    const ranges = ["variables", "constraints"].map((id) => [chosen(`least-${id}`), chosen(`most-${id}`)]);
    for (const row of rows) {
      const size = [...row.cells].slice(-3);
      row.hidden = !(
        row.cells[0].textContent.toLowerCase().includes(name) &&
        row.dataset.flags.includes(flag) &&
        (!kind || size[2].textContent === kind) &&
        ranges.every((range, place) => isWithin(size[place], ...range))
      );
    }
    const shown = rows.filter((row) => !row.hidden).length;
    document.getElementById("shown").value = `${shown} of ${rows.length}`;
  };

  for (const header of headers) header.addEventListener("click", () => sortBy(header));
  filters.addEventListener("input", filter);
  filters.hidden = rows.length < 2;
  filter();
}
