// Lists are only read and moved here, so users' text stays text. The one piece of HTML that is
// inserted is a part's section, which was escaped when the page was written.
const MOST_SHOWN = 300; // Laying out thousands of rows would stall a phone.

// Shows the first items that have every word of the search box. Returns a function to do it again.
function searchable(section, holder, items, wordsOf) {
  const box = section.querySelector("input"), count = section.querySelector("output");
  const show = (most = MOST_SHOWN) => {
    const wanted = box.value.toLowerCase().split(/\s+/);
    const found = items.filter((item) => {
      item.words ??= wordsOf(item).toLowerCase();
      return wanted.every((word) => item.words.includes(word));
    });
    const shown = document.createDocumentFragment();
    holder.replaceChildren();
    for (const item of found.slice(0, most)) shown.append(item);
    holder.append(shown);
    const first = found.length > most ? `; the first ${most} are shown` : "";
    count.textContent = `${found.length} of ${items.length}${first}`;
  };
  box.addEventListener("input", () => show());
  show();
  return show;
}

function sortable(list, rows, show) {
  const headers = [...list.querySelectorAll("th")];
  const order = new Intl.Collator("en", { numeric: true });
  headers.forEach((header, column) => {
    const isText = header.className === "t";
    const sort = () => {
      const sign = { ascending: -1, descending: 1 }[header.ariaSort] ?? (isText ? 1 : -1);
      for (const row of rows) {
        const text = row.cells[column].textContent;
        row.key = isText ? text : parseFloat(text.replaceAll(",", "")) || 0;
      }
      rows.sort((a, b) => sign * (isText ? order.compare(a.key, b.key) : a.key - b.key));
      for (const other of headers) other.ariaSort = null;
      header.ariaSort = sign > 0 ? "ascending" : "descending";
      show();
    };
    header.tabIndex = 0;
    header.addEventListener("click", sort);
    header.addEventListener("keydown", (event) => event.key === "Enter" && sort());
  });
}

// An open list prints whole. So do the orders, even if closed, unless they would fill many pages.
function printable(list, rows, show) {
  let wasOpen;
  addEventListener("beforeprint", () => {
    wasOpen = list.open;
    list.open ||= list.closest(".orders") !== null && rows.length <= MOST_SHOWN;
    if (list.open) show(Infinity);
  });
  addEventListener("afterprint", () => {
    list.open = wasOpen;
    show();
  });
}

for (const list of document.querySelectorAll(".list")) {
  const body = list.querySelector("tbody"), rows = [...body.rows];
  const wordsOf = (row) => [...row.cells].map((cell) => cell.textContent).join(" ");
  const show = searchable(list, body, rows, wordsOf);
  sortable(list, rows, show);
  printable(list, rows, show);
}

// The sections of all but the first parts are packed, as gzip in base 64, with NUL between them.
async function unpacked(text) {
  const bytes = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"));
  return (await new Response(stream).text()).split("\0");
}

const every = document.querySelector(".every");
if (every) {
  const holder = every.querySelector(".parts"), parts = [...holder.children];
  let sections;
  const hasOnlyItsHeading = (part) => part.children.length === 1;
  parts.filter(hasOnlyItsHeading).forEach((part, number) => {
    const fill = async () => {
      sections ??= unpacked(holder.dataset.packed);
      part.insertAdjacentHTML("beforeend", (await sections)[number]);
    };
    part.addEventListener("toggle", fill, { once: true });
  });
  searchable(every, holder, parts, (part) => part.firstChild.textContent);

  const open = (hash) => {
    const id = hash.slice(1);
    const part = document.getElementById(id) ?? parts.find((other) => other.id === id);
    if (!part) return;
    if (!part.isConnected) holder.prepend(part);
    every.open ||= every.contains(part);
    part.open = true;
    part.scrollIntoView();
  };
  addEventListener("click", (event) => event.target.hash && open(event.target.hash));
  open(location.hash);
} else {
  addEventListener("click", (event) => {
    if (event.target.hash) document.querySelector(event.target.hash).open = true;
  });
}
