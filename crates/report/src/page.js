// Chooses among the figures and rows that graunt drew and packed into the page. It computes nothing.

const all = (selector, within = document) => [...within.querySelectorAll(selector)];
const menus = all("select[data-name]");
const unpacked = new Map();

function unpack(text) {
  if (!unpacked.has(text)) {
    const bytes = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
    const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
    unpacked.set(text, new Response(stream).json());
  }
  return unpacked.get(text);
}

// The first option of a menu is "all", which may also be somebody's label.
const selection = () =>
  menus.filter((menu) => menu.selectedIndex > 0).map((menu) => [menu.dataset.name, menu.value]);

// What lacks a label, such as a parameter that all populations share, agrees with any choice of it.
const agrees = (labels, chosen) =>
  chosen.every(([name, value]) => !Object.hasOwn(labels, name) || labels[name] === value);

async function showFigures(view, chosen) {
  const { index, packs, perPack, opening, limit = opening } = view.dataset;
  const matching = (await unpack(index)).flatMap((labels, at) => (agrees(labels, chosen) ? [at] : []));
  const texts = packs.split(" ");
  const figure = async (at) => (await unpack(texts[Math.floor(at / perPack)]))[at % perPack];
  const figures = await Promise.all(matching.slice(0, limit).map(figure));
  view.querySelector(".figures").innerHTML = figures.join("");
  for (const mark of all("[data-labels]", view)) {
    if (!agrees(JSON.parse(mark.dataset.labels), chosen)) mark.setAttribute("opacity", "0.12");
  }
  const hasMore = figures.length < matching.length;
  const count = hasMore ? `${figures.length} of ${matching.length} figures.` : "";
  view.querySelector(".count").textContent = figures.length ? count : "No figure for this selection.";
  view.querySelector(".more button").hidden = !hasMore;
}

async function showRows(listing, chosen) {
  if (listing.open && !listing.querySelector("table")) {
    listing.querySelector(".scroll").innerHTML = await unpack(listing.dataset.grid);
  }
  if (!("selectable" in listing.dataset)) return;
  const names = all("th", listing).map((cell) => cell.dataset.name);
  const rows = all("tbody tr", listing);
  for (const row of rows) {
    const labels = [...row.cells].map((cell, at) => [names[at], cell.dataset.label ?? cell.textContent]);
    row.hidden = !agrees(Object.fromEntries(labels.filter(([, text]) => text)), chosen);
  }
  const shown = rows.filter((row) => !row.hidden).length;
  listing.querySelector(".chosen").textContent = shown < rows.length ? `, ${shown} selected` : "";
}

// Updates run in turn, so that a slow one cannot overwrite a later one.
let queue = Promise.resolve();
let waiting = 0;

function update(views, listings) {
  document.body.ariaBusy = String(++waiting > 0);
  queue = queue
    .then(() => {
      const chosen = selection();
      const figures = views.map((view) => showFigures(view, chosen));
      return Promise.all([...figures, ...listings.map((listing) => showRows(listing, chosen))]);
    })
    .catch((error) => {
      console.error(error);
      document.querySelector(".selectors").textContent = `The selectors do not work in this browser: ${error}`;
    })
    .then(() => (document.body.ariaBusy = String(--waiting > 0)));
}

function save({ name, text }) {
  const link = Object.assign(document.createElement("a"), { download: name });
  link.href = URL.createObjectURL(new Blob([text]));
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

document.addEventListener("change", () => {
  for (const view of all(".view")) delete view.dataset.limit;
  update(all(".view"), all(".listing"));
});

for (const listing of all(".listing")) listing.addEventListener("toggle", () => update([], [listing]));

document.addEventListener("click", async ({ target }) => {
  if (target.matches(".more button")) {
    const view = target.closest(".view");
    view.dataset.limit = all("figure", view).length + 2 * view.dataset.opening;
    update([view], []);
  } else if (target.matches("button[data-svg]")) {
    const svg = target.closest("figure").querySelector("svg");
    save({ name: target.dataset.svg, text: new XMLSerializer().serializeToString(svg) });
  } else if (target.matches("button[data-file]")) {
    save((await unpack(target.closest(".listing").dataset.files))[target.dataset.file]);
  }
});
