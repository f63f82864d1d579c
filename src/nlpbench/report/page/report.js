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

  const has = (cells, flag) => cells.some((cell) => cell.dataset.flags.includes(flag));

  // `ours` are the cells of the chosen solver, and `theirs` those that it is set against.
  const shows = (flag, ours, theirs) => {
    const both = [...ours, ...theirs];
    if (flag === "won") return has(ours, "solved") && has(theirs, "missed") && !has(theirs, "solved");
    if (flag === "lost") return has(ours, "missed") && has(theirs, "solved");
    if (flag === "split") return has(both, "solved") && has(both, "missed");
    const solved = both.filter((cell) => has([cell], "solved"));
    if (flag === "differs") return new Set(solved.map((cell) => cell.dataset.rank)).size > 1;
    return has(chosen("rival") ? both : ours, flag);
  };

  const filter = () => {
    // A rival, a win and a loss mean nothing without a solver.
    const solver = chosen("solver");
    for (const control of filters.querySelectorAll("#rival, [value=won], [value=lost]")) {
      control.disabled = !solver;
      if (!solver && (control.selected || control.id)) control.closest("select").value = "";
    }
    const [name, flag, kind, rival] = ["search", "flag", "kind", "rival"].map(chosen);
    const ranges = ["variables", "constraints"].map((id) => [chosen(`least-${id}`), chosen(`most-${id}`)]);
    for (const row of rows) {
      const size = [...row.cells].slice(-3);
      const cells = [...row.querySelectorAll("[data-flags]")];
      const ours = solver ? [cells[solver]] : cells;
      const theirs = rival ? [cells[rival]] : cells.filter((cell) => !ours.includes(cell));
      row.hidden = !(
        row.cells[0].textContent.toLowerCase().includes(name.toLowerCase()) &&
        (!flag || row.dataset.status === flag || shows(flag, ours, theirs)) &&
        (!kind || size[2].textContent === kind) &&
        ranges.every((range, place) => isWithin(size[place], ...range))
      );
      cells.forEach((cell, place) => {
        cell.hidden = headers[place + 1].hidden = Boolean(rival) && ![...ours, ...theirs].includes(cell);
      });
    }
    const shown = rows.filter((row) => !row.hidden).length;
    document.getElementById("shown").value = `${shown} of ${rows.length}`;
  };

  for (const header of headers) header.addEventListener("click", () => sortBy(header));

  // Each entry of the browser's history keeps its filter, so that Back restores the rows.
  const controls = [...filters.querySelectorAll("input, select")];
  const apply = (values) => {
    if (values) for (const control of controls) control.value = values[control.id] ?? "";
    filter();
  };
  const remember = () => history.replaceState(Object.fromEntries(controls.map(({ id, value }) => [id, value])), "");
  const revisit = () => {
    apply(history.state);
    remember();
  };
  filters.addEventListener("input", () => {
    filter();
    remember();
  });
  for (const link of document.querySelectorAll("a[data-flag]")) {
    link.addEventListener("click", (event) => {
      event.preventDefault();
      history.pushState({ ...link.dataset }, "", link.hash);
      revisit();
      document.getElementById("problems").scrollIntoView();
    });
  }
  for (const event of ["pageshow", "popstate"]) addEventListener(event, revisit);
  filters.hidden = rows.length < 2;
  filter();
}
