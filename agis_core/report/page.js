"use strict";

// The link holds all that the reader has chosen: #RANK?account=ID&text=WORDS&sort=-COLUMN.
// Every control changes the link, and `render` shows what the link says.

const byId = (id) => document.getElementById(id);
const list = document.querySelector("#cases tbody");
const headers = [...document.querySelectorAll("#cases th")];
const rows = [...list.rows];
const panel = byId("case");
const SEARCHES = ["account", "text"];
const HIGH_FIRST = ["score", "accounts", "payments", "total"];
const MOST_SUGGESTED = 12;
let chosen = null;
let listed = null; // the searches and the sort that the list shows
let lastControl = null;

const cached = (make, made = new Map()) => (row) =>
  made.get(row) ?? made.set(row, make(row)).get(row);
const templateOf = (row) => byId(`case-${row.dataset.rank}`);
const folded = (text) => text.normalize("NFKC").toLowerCase();
const wordsOf = (text) => folded(text).split(/\s+/).filter(Boolean);
const accountsOf = cached((row) => new Set(JSON.parse(templateOf(row).dataset.accounts)));
// An amount is found with its commas and without.
const searchable = (text) => folded(`${text}\n${text.replaceAll(",", "")}`);
const textOf = cached((row) => {
  const parts = templateOf(row).content.querySelectorAll("h2, .reason, dd, td");
  return searchable([...Array.from(parts, (p) => p.textContent), ...accountsOf(row)].join("\n"));
});

function element(name, ...children) {
  const made = document.createElement(name);
  made.append(...children);
  return made;
}

function linked() {
  const [open, query] = location.hash.slice(1).split(/\?(.*)/);
  const given = Object.fromEntries(new URLSearchParams(query));
  return { account: "", text: "", sort: "", ...given, open };
}

// A run of keys in one control is one step for Back.
function go(changes, control = null) {
  const { open, ...rest } = { ...linked(), ...changes };
  const query = String(new URLSearchParams(Object.entries(rest).filter(([, value]) => value)));
  const link = `#${open}${query && "?"}${query}`;
  const isSameStep = link === location.hash || (control && control === lastControl);
  history[isSameStep ? "replaceState" : "pushState"](null, "", link);
  lastControl = control;
  render();
}

function render() {
  const state = linked();
  for (const name of SEARCHES) if (byId(name).value !== state[name]) byId(name).value = state[name];
  const isKnown = rows.some((row) => accountsOf(row).has(state.account));
  const account = isKnown ? state.account : state.account.trim();
  const words = wordsOf(state.text);
  const asked = JSON.stringify([account, words, state.sort]);
  if (asked !== listed) fillList(account, words, state.sort);
  listed = asked;
  if (!rows.length) return;
  const isOpen = ({ dataset }) => !state.open || [dataset.rank, dataset.id].includes(state.open);
  chosen?.removeAttribute("aria-current");
  chosen = [...list.rows].find(isOpen);
  byId("exports").hidden = !chosen || !templateOf(chosen).dataset.csv;
  if (chosen) showCase(account, words);
  else if (list.rows.length) panel.replaceChildren(element("p", `Case ${state.open} is not in this list.`));
  else showNothing(account);
}

function fillList(account, words, sort) {
  const sign = sort.startsWith("-") ? -1 : 1;
  const sorted = headers.find((header) => header.className === sort.replace("-", "")) ?? headers[0];
  for (const header of headers) header.removeAttribute("aria-sort");
  sorted.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  const key = (row) => sign * row.cells[headers.indexOf(sorted)].dataset.key;
  const kept = rows
    .filter((row) => !account || accountsOf(row).has(account))
    .filter((row) => words.every((word) => textOf(row).includes(word)));
  list.replaceChildren(...kept.sort((a, b) => key(a) - key(b)));
  byId("found").value = account || words.length ? `${kept.length} of ${rows.length}` : "";
}

function showCase(account, words) {
  chosen.setAttribute("aria-current", "true");
  chosen.scrollIntoView({ block: "nearest" });
  panel.replaceChildren(templateOf(chosen).content.cloneNode(true));
  panel.parentElement.scrollTop = 0;
  if (!account && !words.length) return;
  for (const part of panel.querySelectorAll("td, .account")) {
    const text = (part.querySelector("title") ?? part).textContent;
    const isAccount = text === account && part.matches(".account, td:nth-child(-n + 2)");
    part.classList.toggle("sought", isAccount || words.some((w) => searchable(text).includes(w)));
  }
}

function showNothing(account) {
  panel.replaceChildren(element("p", "No case in this report holds that."));
  const all = new Set(account ? rows.flatMap((row) => [...accountsOf(row)]) : []);
  const alike = [...all].filter((id) => id !== account && folded(id).includes(folded(account)));
  if (!alike.length) return;
  const some = alike.length > MOST_SUGGESTED ? `, ${MOST_SUGGESTED} of ${alike.length}` : "";
  const buttons = alike.slice(0, MOST_SUGGESTED).map((id) => element("button", id));
  panel.append(element("p", `Other accounts with a similar id${some}:`), ...buttons);
}

function save(content, type, suffix) {
  const link = element("a");
  link.href = URL.createObjectURL(new Blob([content], { type }));
  link.download = `case-${chosen.dataset.rank}.${suffix}`;
  link.click();
}

function savePage() {
  const head = document.head.cloneNode(true);
  const article = element("article", templateOf(chosen).content.cloneNode(true));
  head.querySelector("title").textContent = article.querySelector("h2").textContent;
  const page = element("html", head, element("body", article));
  page.lang = document.documentElement.lang;
  save(`<!doctype html>\n${page.outerHTML}`, "text/html", "html");
}

function saveRows() {
  const bytes = Uint8Array.from(atob(templateOf(chosen).dataset.csv), (char) => char.charCodeAt(0));
  save(bytes, "text/csv", "csv");
}

for (const header of headers) {
  header.addEventListener("click", () => {
    const before = header.getAttribute("aria-sort");
    const isFalling = before ? before === "ascending" : HIGH_FIRST.includes(header.className);
    go({ open: "", sort: `${isFalling ? "-" : ""}${header.className}` });
  });
}
for (const name of SEARCHES) {
  byId(name).addEventListener("input", () => go({ open: "", [name]: byId(name).value }, name));
}
list.addEventListener("click", (event) => go({ open: event.target.closest("tr").dataset.rank }));
panel.addEventListener("click", ({ target }) => {
  const name = target.closest(".account")?.querySelector("title") ?? target.closest("button");
  if (name) go({ open: chosen?.dataset.rank ?? "", account: name.textContent, text: "" });
});
document.querySelector("nav").addEventListener("keydown", (event) => {
  const next = { ArrowDown: chosen?.nextElementSibling, ArrowUp: chosen?.previousElementSibling };
  if (next[event.key]) {
    event.preventDefault();
    go({ open: next[event.key].dataset.rank }, "arrows");
  }
});
byId("print").addEventListener("click", () => window.print());
byId("save-page").addEventListener("click", savePage);
byId("save-rows").addEventListener("click", saveRows);
window.addEventListener("hashchange", () => {
  lastControl = null;
  render();
});
render();
