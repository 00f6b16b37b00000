"use strict";
// Long tables keep their rows as data, and put only one page of them into the document.
const PAGE = 25;
const alphabet = new Intl.Collator(undefined, { numeric: true, sensitivity: "base" });
const plain = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();
const number = (count) => count.toLocaleString("en");

function enliven(part) {
  const { texts, orders, marks } = JSON.parse(part.querySelector("script").textContent);
  const [body, filter, previous, next, count] = ["tbody", "input", ".previous", ".next", ".count"].map(
    (selector) => part.querySelector(selector),
  );
  const headings = [...part.querySelectorAll("th")];
  const printed = part.classList.contains("prints-whole") ? Infinity : body.rows.length;
  const all = marks.map((_, row) => row);
  let kept = all, first = 0, words;

  function show(start, most) {
    const rows = document.createDocumentFragment();
    for (const row of kept.slice(start, start + most)) {
      const line = rows.appendChild(document.createElement("tr"));
      line.className = marks[row];
      headings.forEach((heading, column) => {
        Object.assign(line.insertCell(), { className: heading.className, textContent: texts[column][row] });
      });
    }
    const last = start + rows.childElementCount;
    body.replaceChildren(rows);
    const extent = last ? `Rows ${number(start + 1)} to ${number(last)} of ${number(kept.length)}` : "No rows";
    count.textContent = extent + (kept.length < all.length ? ` with “${filter.value}”, out of ${number(all.length)}` : "");
    previous.disabled = !start;
    next.disabled = last >= kept.length;
  }

  function select() {
    const wanted = plain(filter.value).split(/\s+/).filter(Boolean);
    const searched = texts.filter((_, column) => !column || headings[column].className !== "number");
    words ??= marks.map((_, row) => plain(searched.map((cells) => cells[row]).join(" ")));
    kept = all.filter((row) => wanted.every((word) => words[row].includes(word)));
    show((first = 0), PAGE);
  }

  function sort(heading, column) {
    const before = heading.getAttribute("aria-sort");
    const falls = before ? before === "ascending" : heading.className === "number";
    headings.forEach((each) => each.removeAttribute("aria-sort"));
    heading.setAttribute("aria-sort", falls ? "descending" : "ascending");
    const cells = orders[column] ?? texts[column];
    const compare = orders[column] ? (a, b) => a - b : alphabet.compare;
    const blank = (row) => cells[row] === null || cells[row] === "";
    all.sort((a, b) => blank(a) - blank(b) || (falls ? -1 : 1) * compare(cells[a], cells[b]));
    select();
  }

  headings.forEach((heading, column) => {
    // Not a real button, which would be blank in the header of each later printed page.
    const button = Object.assign(document.createElement("span"), { textContent: heading.textContent, tabIndex: 0 });
    button.setAttribute("role", "button");
    button.addEventListener("keydown", (event) => {
      if (event.key === "Enter" || event.key === " ") {
        event.preventDefault();
        sort(heading, column);
      }
    });
    heading.replaceChildren(button);
    heading.addEventListener("click", () => sort(heading, column));
  });
  filter.addEventListener("input", select);
  previous.addEventListener("click", () => show((first -= PAGE), PAGE));
  next.addEventListener("click", () => show((first += PAGE), PAGE));
  addEventListener("beforeprint", () => show(0, printed));
  addEventListener("afterprint", () => show(first, PAGE));
  part.querySelector(".controls").hidden = false;
  show(0, PAGE);
}

document.querySelectorAll(".long").forEach(enliven);
