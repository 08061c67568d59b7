/* global LOOKS, describe, element */

const ROW_HEIGHT = 3.2; // rem, as in page.css

/** Only the rows in sight exist, so a list of any length opens at once. */
class EntryList {
  #box; #entries = []; #chosen = null; #rows = new Map();

  constructor(box, onPick) {
    this.#box = box;
    box.addEventListener("scroll", () => this.#draw());
    box.addEventListener("click", ({ target }) => {
      const entry = target.closest(".row")?.entry;
      if (entry) onPick(entry);
    });
    new ResizeObserver(() => this.#draw()).observe(box);
  }

  get #rowHeight() {
    return ROW_HEIGHT * parseFloat(getComputedStyle(document.documentElement).fontSize);
  }

  show(entries) {
    this.#entries = entries;
    this.#box.firstChild.style.height = `${entries.length * ROW_HEIGHT}rem`;
    this.#draw();
  }

  /** Mark an entry, and bring the row at `position` into sight. */
  choose(entry, position) {
    this.#chosen = entry;
    const box = this.#box, height = this.#rowHeight, top = position * height;
    if (top < box.scrollTop || top + height > box.scrollTop + box.clientHeight) {
      box.scrollTop = top - (box.clientHeight - height) / 2;
    }
    box.setAttribute("aria-activedescendant", `entry-${entry?.index}`);
    this.#draw();
  }

  #draw() {
    const { scrollTop, clientHeight, firstChild: sheet } = this.#box, height = this.#rowHeight;
    const first = Math.max(Math.floor(scrollTop / height) - 4, 0);
    const inSight = this.#entries.slice(first, first + Math.ceil(clientHeight / height) + 9);
    // A row that a finger is on must stay the same element.
    for (const [entry, row] of this.#rows) {
      if (!inSight.includes(entry) && this.#rows.delete(entry)) row.remove();
    }
    inSight.forEach((entry, n) => {
      const row = this.#rows.get(entry) ?? this.#newRow(entry);
      row.style.top = `${(first + n) * ROW_HEIGHT}rem`;
      row.setAttribute("aria-selected", entry === this.#chosen);
      if (sheet.children[n] !== row) sheet.insertBefore(row, sheet.children[n] ?? null);
    });
  }

  #newRow(entry) {
    const row = element("div", "row", ...describe(entry));
    row.setAttribute("role", "option");
    row.style.setProperty("--colour", `var(--${LOOKS[entry.kind].colour})`);
    this.#rows.set(entry, Object.assign(row, { entry, id: `entry-${entry.index}` }));
    return row;
  }
}
