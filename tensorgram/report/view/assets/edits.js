// The corrections, with undo. A pair has an entry once it was changed or confirmed.
// Entries are stored under the pair's text, so that any page with that text finds them.

const edits = new class {
  #entries = new Map();  // by line: { key, links }
  #done = [];
  #undone = [];
  isUnsaved = false;

  constructor() {
    this.#withStore(store => this.#adoptOlderEntries(store));
    this.load();
  }

  #keyOf(pair) {
    return `tensorgram:pair:${DATA.digests[PLACES.get(pair)]}:${pair.line}`;
  }

  /** The first release filed edits under the whole page's content. */
  #adoptOlderEntries(store) {
    const prefix = `tensorgram:${document.body.dataset.identity}:`;
    for (const key of Object.keys(store).filter(key => key.startsWith(prefix))) {
      const pair = BY_LINE.get(Number(key.slice(prefix.length)));
      if (!pair) continue;
      store.setItem(this.#keyOf(pair), store.getItem(key));
      store.removeItem(key);
    }
  }

  /** An entry goes to its own line, or else to one other pair that has its text. */
  load() {
    if (this.isUnsaved) return;
    this.#withStore(store => {
      const entries = new Map(), moved = [];
      for (const key of Object.keys(store).sort()) {
        const [, digest, line] = key.match(/^tensorgram:pair:(\w+):(\d+)$/) ?? [];
        const alike = BY_DIGEST.get(digest);
        if (!alike) continue;
        const entry = { key, links: store.getItem(key) };
        if (alike.includes(BY_LINE.get(Number(line)))) entries.set(Number(line), entry);
        else moved.push([alike, entry]);
      }
      for (const [alike, entry] of moved) {
        if (!alike.some(pair => entries.has(pair.line))) entries.set(alike[0].line, entry);
      }
      this.#entries = entries;
    });
  }

  has(pair) {
    return this.#entries.has(pair.line);
  }

  linksOf(pair) {
    return this.#stored(pair) ?? pair.links;
  }

  /** As in training, a pair without links is not labelled. */
  isLabelled(pair) {
    return Boolean(this.#stored(pair));
  }

  /** Undefined takes the pair's entry away. */
  set(pair, links) {
    const before = this.#stored(pair);
    if (links === before) return;
    this.#done.push({ pair, before, after: links });
    this.#undone = [];
    this.#write(pair, links);
  }

  get canUndo() { return this.#done.length > 0; }
  get canRedo() { return this.#undone.length > 0; }

  /** Both return the pair that changed, if any. */
  undo() { return this.#takeBack(this.#done, this.#undone); }
  redo() { return this.#takeBack(this.#undone, this.#done); }

  /** Reverses only the links that the step changed, as another tab may have changed others. */
  #takeBack(from, to) {
    if (!from.length) return undefined;
    this.load();
    const { pair, before, after } = from.pop(), now = this.#stored(pair);
    const links = now === after ? before
      : now && reverted(...[now, before ?? pair.links, after ?? pair.links].map(parseLinks));
    to.push({ pair, before: now, after: links });
    this.#write(pair, links);
    return pair;
  }

  #stored(pair) {
    return this.#entries.get(pair.line)?.links;
  }

  #write(pair, links) {
    const key = this.#entries.get(pair.line)?.key ?? this.#keyOf(pair);
    if (links === undefined) this.#entries.delete(pair.line);
    else this.#entries.set(pair.line, { key, links });
    this.#withStore(store => links === undefined ? store.removeItem(key) : store.setItem(key, links));
  }

  /** The store may be full or forbidden. */
  #withStore(action) {
    try {
      action(localStorage);
    } catch {
      this.isUnsaved = true;
      byId("unsaved").hidden = false;
    }
  }
}();

/** The links `now`, less the change that led from `before` to `after`. */
function reverted(now, before, after) {
  for (const key of new Set([...before.keys(), ...after.keys()])) {
    if (before.get(key) === after.get(key) || now.get(key) !== after.get(key)) continue;
    if (before.has(key)) now.set(key, before.get(key));
    else now.delete(key);
  }
  return writeLinks(now);
}
