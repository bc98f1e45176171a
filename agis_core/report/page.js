"use strict";

const list = document.querySelector("#cases tbody");
const search = document.getElementById("search");
const panel = document.getElementById("case");
const rows = [...list.rows];
const texts = new Map();
let chosen = null;

const detailsOf = (row) => document.getElementById(`case-${row.dataset.rank}`).content;
const words = () => search.value.toLowerCase().split(/\s+/).filter(Boolean);

function textOf(row) {
  if (!texts.has(row)) {
    const parts = detailsOf(row).querySelectorAll("h2, .reason, td, li");
    texts.set(row, Array.from(parts, (part) => part.textContent).join("\n").toLowerCase());
  }
  return texts.get(row);
}

function show(row) {
  chosen?.removeAttribute("aria-current");
  chosen = row;
  if (!row) {
    const note = document.createElement("p");
    note.className = "empty";
    note.textContent = "No case holds that.";
    panel.replaceChildren(note);
    return;
  }
  row.setAttribute("aria-current", "true");
  row.scrollIntoView({ block: "nearest" });
  panel.replaceChildren(detailsOf(row).cloneNode(true));
  panel.scrollTop = 0;
  const sought = words();
  for (const part of panel.querySelectorAll("td, .account")) {
    const text = (part.querySelector("title") ?? part).textContent.toLowerCase();
    part.classList.toggle("sought", sought.some((word) => text.includes(word)));
  }
  history.replaceState(null, "", `#${row.dataset.rank}`);
}

function filter() {
  const sought = words();
  const kept = rows.filter((row) => sought.every((word) => textOf(row).includes(word)));
  list.replaceChildren(...kept);
  document.getElementById("found").value = sought.length ? `${kept.length} of ${rows.length}` : "";
  if (rows.length) show(kept.includes(chosen) ? chosen : kept[0]);
}

function sortBy(header) {
  const column = header.cellIndex;
  const before = header.getAttribute("aria-sort");
  const startsHigh = ["score", "accounts", "payments", "total"].includes(header.textContent);
  const sign = (before ? before === "ascending" : startsHigh) ? -1 : 1;
  const compare = (one, other) =>
    "key" in one.dataset
      ? one.dataset.key - other.dataset.key
      : one.textContent.localeCompare(other.textContent);
  rows.sort(
    (a, b) => sign * compare(a.cells[column], b.cells[column]) || a.dataset.rank - b.dataset.rank,
  );
  document.querySelector("[aria-sort]").removeAttribute("aria-sort");
  header.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  chosen?.removeAttribute("aria-current");
  chosen = null;
  filter();
}

function follow() {
  if (rows.length) show(rows.find((row) => `#${row.dataset.rank}` === location.hash) ?? rows[0]);
}

for (const header of document.querySelectorAll("#cases th")) {
  header.addEventListener("click", () => sortBy(header));
}
document.querySelector("#cases th").setAttribute("aria-sort", "ascending");
search.addEventListener("input", filter);
list.addEventListener("click", (event) => show(event.target.closest("tr")));
panel.addEventListener("click", (event) => {
  const account = event.target.closest(".account");
  if (account) {
    search.value = account.querySelector("title").textContent;
    filter();
  }
});
document.querySelector("nav").addEventListener("keydown", (event) => {
  const next = { ArrowDown: chosen?.nextElementSibling, ArrowUp: chosen?.previousElementSibling };
  if (next[event.key]) {
    event.preventDefault();
    show(next[event.key]);
  }
});
window.addEventListener("hashchange", follow);
follow();
