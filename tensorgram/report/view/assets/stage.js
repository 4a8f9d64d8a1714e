// The pair in hand: what is drawn of it, and how it is changed.

const NAMES = { gold: "gold", second: "second set", links: "uncorrected" };

const stage = {
  node: byId("stage"),
  pair: PAIRS[0],
  cursor: [0, 0],  // a source and a target position
  side: null,  // of the word that is held, if one is
  usesKeys: false,  // only then is the cursor shown on both sides
  layout: "text",  // as last drawn
  isEnterSpent: false,  // its last press ended an entry in a field, and so is not to confirm

  /** Not when the search or the filter leaves nothing to show. */
  get isShown() { return list.pairs.includes(this.pair); },
  get links() { return parseLinks(edits.linksOf(this.pair)); },
  /** The field of the pair that its links are compared with, if it has that. */
  get against() { return byId("against").value in this.pair ? byId("against").value : null; },

  show(pair) {
    if (pair !== this.pair) {
      Object.assign(this, { pair, cursor: [0, 0], side: null, usesKeys: false });
    }
    say("");
    byId("line").value = pair.line;
    this.draw();
    const startsRight = this.layout === "text" && direction(pair, 0) === "rtl";
    this.node.scrollTo(startsRight ? this.node.scrollWidth : 0, 0);
    if (!this.isTitleInSight()) byId("pair").scrollIntoView();
    list.reveal(pair);  // which draws the list again if it has to scroll
    rememberPlace(pair);
  },

  isTitleInSight() {
    const top = Math.max(0, document.querySelector("main").getBoundingClientRect().top);
    return byId("title").getBoundingClientRect().top >= top;
  },

  step(by) {
    const next = list.pairs[list.pairs.indexOf(this.pair) + by];
    if (next) this.show(next);
    return Boolean(next);
  },

  change(links) {
    if (!isEditable(this.pair) || !this.isShown) return;
    edits.set(this.pair, links);
    this.draw();
  },

  /** Link the cursor's words, or unlink them if they have this kind of link already. */
  toggle(kind) {
    edits.load();  // another tab's change may not have been announced yet
    const links = this.links, key = this.cursor.join(" ");
    if (links.get(key) === kind) links.delete(key);
    else links.set(key, kind);
    // A link that was drawn and taken away again confirms nothing.
    this.change(writeLinks(links) === this.pair.links ? undefined : writeLinks(links));
  },

  confirm() {
    if (!this.isShown) return;
    edits.load();
    const { pair } = this, links = edits.linksOf(pair);
    if (links) this.change(links);
    if (!this.step(1)) say("That was the last pair of the list.");
    if (!links) say(`Line ${number(pair.line)} has no links, so it is not labelled.`);
  },

  draw() {
    const { pair, node, against, links } = this, { scrollLeft, scrollTop } = node;
    byId("pair").hidden = !this.isShown;
    node.hidden = !isEditable(pair);
    if (node.hidden) node.replaceChildren();
    else this.drawLinks();
    node.scrollTo(scrollLeft, scrollTop);
    const isReadable = this.layout === "text" && !node.hidden && node.scrollWidth <= node.clientWidth;
    const sentences = isReadable ? [] : [0, 1].map(side => list.markedSentence("p", pair, side));
    byId("sentences").replaceChildren(...sentences);
    byId("findings").replaceChildren(...findingItems(pair));
    byId("legend").replaceChildren(...(node.hidden ? [] : legend(pair, this.layout, against)));
    this.markWords(links);
    this.describe();
    list.draw(pair);
  },

  /** In the chosen layout; "fit" takes columns where the text is too wide for the window. */
  drawLinks() {
    const { pair, node } = this, marks = this.marks(), chosen = byId("layout").value;
    this.layout = chosen === "fit" ? "text" : chosen;
    if (chosen === "grid") {
      const nodes = byId("parse").checked ? bracketing(this.links) : [];
      return drawGrid(node, pair, marks, nodes, this.usesKeys && this.cursor);
    }
    drawLines(node, pair, marks, this.layout);
    if (chosen === "fit" && node.querySelector(".long")) {
      this.layout = "columns";
      drawLines(node, pair, marks, this.layout);
    }
  },

  marks() {
    const { pair, against } = this;
    const marks = compared(this.links, against && parseLinks(pair[against]), against === "gold");
    if (pair.percents && !edits.has(pair)) {
      const percents = new Map([...this.links.keys()].map((key, k) => [key, pair.percents[k]]));
      for (const mark of marks.filter(mark => percents.has(mark.key))) {
        mark.percent = percents.get(mark.key);
        if (mark.role === "both") mark.opacity = 0.3 + 0.007 * mark.percent;
      }
    }
    return marks;
  },

  markWords(links) {
    const cells = [...links.keys()].map(positions);
    const linked = [0, 1].map(side => new Set(cells.map(cell => cell[side])));
    const found = list.foundTokens(this.pair);
    for (const word of this.node.querySelectorAll(".word")) {
      const [side, at] = placeOf(word), isAtCursor = this.cursor[side] === at;
      word.classList.toggle("unlinked", !linked[side].has(at));
      word.classList.toggle("found", found[side].has(at));
      markFindings(word, this.pair, side, at);
      word.classList.toggle("cursor", isAtCursor && this.usesKeys);
      word.classList.toggle("held", isAtCursor && this.side === side);
    }
    this.light();
  },

  /** Pick out a word's links and partners, or the two words of a cell. By default, what is held. */
  light(place, cell) {
    const [side, at] = place ?? [this.side, this.cursor[this.side]];
    const cells = cell ? [cell]
      : side === null ? [] : [...this.links.keys()].map(positions).filter(c => c[side] === at);
    for (const word of this.node.querySelectorAll(".word")) {
      const [itsSide, itsPosition] = placeOf(word);
      word.classList.toggle("lit", cells.some(each => each[itsSide] === itsPosition));
    }
    for (const mark of this.node.querySelectorAll("[data-link]")) {
      mark.classList.toggle("lit", cells.some(each => each.join(" ") === mark.dataset.link));
    }
  },

  describe() {
    const { pair, against } = this, links = edits.linksOf(pair), place = list.pairs.indexOf(pair);
    byId("title").textContent = `Line ${number(pair.line)}`;
    byId("measures").textContent = [
      "id" in pair && `id ${visible(pair.id)}`,
      pair.skipped && `skipped: ${pair.skipped}`,
      !pair.skipped && !isEditable(pair) && "a side is empty",
      "score" in pair && `score ${pair.score.toFixed(2)}`,
      "gold" in pair && counted(errorsOf(pair), "error"),
      "second" in pair && counted(differencesOf(pair), "difference"),
    ].filter(Boolean).join(" · ");
    byId("state").textContent = !edits.has(pair) ? ""
      : !links ? "no links, so not labelled" : links === pair.links ? "✓ confirmed" : "✓ corrected";
    const total = labelledPairs().length;
    byId("download").textContent = `Download ${number(total)} labelled`;
    byId("adopt").hidden = !against || against === "links";
    byId("adopt").textContent = `Take the ${NAMES[against]}`;
    const enabled = {
      download: total, previous: place > 0, next: place + 1 < list.pairs.length,
      undo: edits.canUndo, redo: edits.canRedo, reset: edits.has(pair), clear: links,
      confirm: this.isShown,
    };
    for (const [id, isEnabled] of Object.entries(enabled)) byId(id).disabled = !isEnabled;
    const words = this.cursor.map((at, side) => tokensOf(pair, side)[at]).join(", ");
    const kind = { [SURE]: "sure", [POSSIBLE]: "possible" }[this.links.get(this.cursor.join(" "))];
    byId("spoken").textContent = this.usesKeys ? `${words}: ${kind ?? "no"} link` : "";
  },
};

const KEPT_CONTROLS = ["search", "sort", "filter", "layout", "against", "parse", "possible"];
const settingOf = control => control.type === "checkbox" ? "checked" : "value";

/** Keep the pair and the controls' settings in the tab's history, which outlives a reload. */
function rememberPlace(pair) {
  const controls = KEPT_CONTROLS.map(byId).map(control => [control.id, control[settingOf(control)]]);
  try {
    history.replaceState(Object.fromEntries(controls), "", `#${pair.line}`);
  } catch {
    // A sandboxed frame has no address to keep the place in.
  }
}

function restoreControls() {
  for (const control of KEPT_CONTROLS.map(byId)) {
    const kept = history.state?.[control.id];
    const isOffered = !control.options || [...control.options].some(each => each.value === kept);
    if (kept !== undefined && isOffered) control[settingOf(control)] = kept;
  }
}

function placeOf(word) {
  return [Number(word.dataset.side), Number(word.dataset.at)];
}

function legend(pair, layout, against) {
  const entry = (sample, label) => html("span", {}, svg("svg", { width: CELL, height: CELL }, sample), label);
  const link = (role, kind, label) => entry(layout === "grid"
    ? gridMark({ key: "0 0", role, kind })
    : svg("path", { class: linkClass({ role, kind }), d: `M2 ${CELL / 2}H${CELL}` }), label);
  const entries = [
    link("both", SURE, pair.percents ? "sure; paler if less probable" : "sure"),
    link("both", POSSIBLE, "possible"),
  ];
  if (against) {
    const [extra, missing] = against === "links" ? ["added", "removed"]
      : [`not in the ${NAMES[against]}`, `only in the ${NAMES[against]}`];
    entries.push(link("extra", SURE, extra), link("missing", SURE, missing));
  }
  if (layout === "grid" && against === "gold") {
    entries.push(link("allowed", POSSIBLE, "possible in the gold"));
  }
  if (layout === "grid" && byId("parse").checked) {
    const kinds = ["straight", "inverted", "neither"];
    entries.push(...kinds.map(kind => entry(box(`node ${kind}`, cellAt(0, 0), 5), kind)));
    entries.push(html("span", {}, "The parse is derived from the links shown; the grammar's own may differ."));
  }
  return entries;
}
