// Search and sort each full list. It only reads and moves rows, so their text stays text.
for (const list of document.querySelectorAll(".list")) {
  const body = list.querySelector("tbody"), box = list.querySelector("input");
  const rows = [...body.rows], headers = [...list.querySelectorAll("th")];
  const words = (row) => [...row.cells].map((cell) => cell.textContent).join(" ").toLowerCase();
  const show = () => {
    const wanted = box.value.toLowerCase().split(/\s+/), found = document.createDocumentFragment();
    body.replaceChildren();
    for (const row of rows) {
      row.words ??= words(row);
      if (wanted.every((word) => row.words.includes(word))) found.append(row);
    }
    list.querySelector("output").textContent = `${found.childElementCount} of ${rows.length}`;
    body.append(found);
  };
  box.addEventListener("input", show);
  headers.forEach((header, column) => {
    const isText = header.className === "t", order = new Intl.Collator("en", { numeric: true });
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
