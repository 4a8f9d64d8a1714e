// The list of pairs: searched, sorted, and drawn only where it is in sight.

const ROW_HEIGHT = 30;  // as in view.css

const errorsOf = pair => disagreements(pair, edits.linksOf(pair), "gold");
const differencesOf = pair => disagreements(pair, edits.linksOf(pair), "second");
/** Ascending. A pair without a value comes last. */
const SORT_KEYS = {
  given: () => 0,
  line: pair => pair.line,
  worst: pair => pair.score,
  best: pair => -pair.score,
  errors: pair => -errorsOf(pair),
  differences: pair => -differencesOf(pair),
  findings: pair => -likeliestFinding(pair, list.kind)?.confidence,
};

const FILTERS = {
  all: () => true,
  open: pair => !edits.isLabelled(pair),
  labelled: pair => edits.isLabelled(pair),
  findings: pair => findingsOf(pair, list.kind).length,
};

const list = {
  pairs: PAIRS,
  sorted: PAIRS,
  query: "",
  partial: new Set(),  // the pairs that have the query only as part of a word

  /** The kind of finding that the filter asks for, if it asks for one. */
  get kind() { return byId("filter").value.split(":")[1]; },

  /** Only on request, so that correcting a pair does not move it. */
  sort() {
    const keyOf = SORT_KEYS[byId("sort").value];
    this.sorted = PAIRS.map(pair => [keyOf(pair), pair])
      .map(([key, pair]) => [Number.isFinite(key) ? key : Number.MAX_VALUE, pair])
      .sort((a, b) => a[0] - b[0])
      .map(([, pair]) => pair);
    this.filter();
  },

  filter() {
    this.pairs = this.search(this.sorted.filter(FILTERS[byId("filter").value.split(":")[0]]));
    const total = counted(PAIRS.length, "pair"), { length } = this.pairs, { size } = this.partial;
    byId("count").textContent = (length === PAIRS.length ? total : `${number(length)} of ${total}`)
      + (size ? `; in ${size === length ? "all" : `the last ${number(size)}`}, only as part of a word` : "");
    byId("rows").style.height = `${ROW_HEIGHT * length}px`;
  },

  /** The pairs that have the query as whole words, and then those that have it inside a word. */
  search(pairs) {
    this.query = searchable(byId("search").value.split(/\s+/)).text;
    this.partial = new Set();
    if (!this.query) return pairs;
    const whole = [];
    for (const pair of pairs) {
      const kind = hitsOf(pair, this.query)[0]?.kind;
      if (kind === WHOLE) whole.push(pair);
      if (kind === PARTIAL) this.partial.add(pair);
    }
    return [...whole, ...this.partial];
  },

  /** For each side, the positions of the tokens that the search hit. */
  foundTokens(pair) {
    const hits = this.query ? hitsOf(pair, this.query) : [];
    return [0, 1].map(side => new Set(hits.flatMap(hit => hit.side === side ? hit.tokens : [])));
  },

  draw(current) {
    const { scrollTop, clientHeight } = byId("list"), first = Math.floor(scrollTop / ROW_HEIGHT);
    const inSight = this.pairs.slice(first, first + Math.ceil(clientHeight / ROW_HEIGHT) + 1);
    byId("rows").replaceChildren(...inSight.map((pair, k) => {
      const row = html("div", { class: "row", "data-line": pair.line },
        html("span", {}, number(pair.line)), this.markedSentence("span", pair, 0),
        this.markedSentence("span", pair, 1),
        html("span", {}, this.measure(pair)));
      row.classList.toggle("current", pair === current);
      row.classList.toggle("labelled", edits.isLabelled(pair));
      row.style.top = `${ROW_HEIGHT * (first + k)}px`;
      return row;
    }));
  },

  /** A side as running text, with the search's hits and the findings marked. */
  markedSentence(tag, pair, side) {
    const found = this.foundTokens(pair)[side];
    return sentence(tag, pair, side, (token, at) => {
      if (!found.has(at) && !pair.findings) return visible(token);
      const word = html("span", { class: found.has(at) ? "found" : null }, visible(token));
      markFindings(word, pair, side, at);
      return word;
    });
  },

  measure(pair) {
    const sort = byId("sort").value;
    const finding = likeliestFinding(pair, this.kind);
    if (this.partial.has(pair)) return "part of a word";
    if (finding && sort === "findings") return named(finding);
    if (pair.skipped) return "skipped";
    if (sort === "errors") return "gold" in pair ? counted(errorsOf(pair), "error") : "";
    if (sort === "differences") return "second" in pair ? `${differencesOf(pair)} differ` : "";
    return pair.score?.toFixed(2) ?? "";
  },

  reveal(pair) {
    const frame = byId("list"), top = ROW_HEIGHT * this.pairs.indexOf(pair);
    const least = top + ROW_HEIGHT - frame.clientHeight;
    if (top >= 0) frame.scrollTop = Math.min(top, Math.max(frame.scrollTop, least));
  },
};
