// The header, the buttons and the pointer; and the page's start.

const NARROW = 700;  // as in view.css

function goToLine(text) {
  const withId = id => PAIRS.find(pair => pair.id === id.trim());
  const pair = text.startsWith("id:") ? withId(text.slice(3))
    : BY_LINE.get(Number(text.normalize("NFKC").replace(/[\s,.'#]/g, ""))) ?? withId(text);
  if (!pair) {
    say(`Line ${text} is not on this page. Choose it with lines= in tensorgram view.`);
    return false;
  }
  revisit(pair);
  return true;
}

/** Show a pair even if the search or the filter hides it. */
function revisit(pair) {
  if (!pair) return;
  if (!list.pairs.includes(pair)) {
    byId("search").value = "";
    byId("filter").value = "all";
    list.filter();
  }
  stage.show(pair);
}

function showFirst() {
  stage.show(list.pairs[0] ?? stage.pair);
  if (!list.pairs.length) say("No pair on this page matches.");
}

function focusStage() {
  document.activeElement.blur();
  stage.node.focus({ preventScroll: true });
}

/** After Enter has ended an entry or closed the dialog, so that more presses of it confirm nothing. */
function leaveField() {
  focusStage();
  stage.isEnterSpent = true;
}

function setLayout(layout) {
  byId("layout").value = layout;
  if (layout !== "grid") byId("parse").checked = false;
  stage.show(stage.pair);
}

function setParse(isShown) {
  byId("parse").checked = isShown;
  setLayout(isShown ? "grid" : byId("layout").value);
}

function clickOnStage(event) {
  const kind = event.shiftKey || byId("possible").checked ? POSSIBLE : SURE;
  const word = event.target.closest(".word"), cell = cellUnder(event);
  const held = stage.usesKeys ? null : stage.side;  // a click never ends a link that the keys began
  Object.assign(stage, { side: null, usesKeys: false });
  if (cell) {
    stage.cursor = cell;
    return stage.toggle(kind);
  }
  if (word) {
    const [side, at] = placeOf(word), wasHeld = held === side && stage.cursor[side] === at;
    stage.cursor[side] = at;
    if (held === 1 - side) return stage.toggle(kind);
    if (!wasHeld) stage.side = side;
  }
  stage.draw();
}

function listen() {
  const actions = {
    previous: () => stage.step(-1),
    next: () => stage.step(1),
    confirm: () => stage.confirm(),
    undo: () => revisit(edits.undo()),
    redo: () => revisit(edits.redo()),
    adopt: () => stage.change(stage.pair[stage.against]),
    clear: () => stage.change(""),
    reset: () => stage.change(undefined),
    download: offerFiles,
  };
  for (const [id, action] of Object.entries(actions)) {
    byId(id).onclick = event => {
      if (event.detail) focusStage();  // after a mouse click, Enter is not to press it again
      // The second click of a double click would confirm the next pair, unseen.
      if (id !== "confirm" || event.detail < 2) action();
    };
  }
  byId("line").onfocus = event => event.target.select();
  byId("line").onchange = event => event.target.value && goToLine(event.target.value);
  byId("search").oninput = () => { list.filter(); showFirst(); };
  byId("filter").onchange = () => { list.sort(); showFirst(); };
  byId("sort").onchange = event => {
    const against = { errors: "gold", differences: "second" }[event.target.value];
    if (against) byId("against").value = against;
    list.sort();
    showFirst();
  };
  byId("layout").onchange = event => setLayout(event.target.value);
  byId("parse").onchange = event => setParse(event.target.checked);
  byId("against").onchange = byId("possible").onchange = () => {
    stage.draw();
    rememberPlace(stage.pair);
  };
  byId("files").onclose = leaveField;
  addEventListener("change", ({ target }) => {
    if (target.matches("select, [type=checkbox]") && !keyboard.isTabbing) focusStage();
  });
  addEventListener("pointerdown", () => { keyboard.isTabbing = stage.isEnterSpent = false; });
  byId("list").onscroll = () => list.draw(stage.pair);
  byId("rows").onclick = event => {
    const row = event.target.closest(".row");
    if (!row) return;
    stage.show(BY_LINE.get(Number(row.dataset.line)));
    focusStage();
  };
  stage.node.onclick = clickOnStage;
  stage.node.onmousedown = event => {
    if (event.shiftKey) event.preventDefault();  // or it would select text
  };
  stage.node.onpointermove = event => {
    const word = event.target.closest(".word");
    stage.light(word && placeOf(word), cellUnder(event));
  };
  stage.node.onpointerleave = () => stage.light();
  addEventListener("resize", () => stage.draw());
  addEventListener("hashchange", () => location.hash && goToLine(location.hash.slice(1)));
  addEventListener("storage", () => { edits.load(); stage.draw(); });
  addEventListener("beforeunload", event => {
    if (edits.isUnsaved && edits.canUndo) event.preventDefault();
  });
}

function start() {
  byId("extent").textContent = visible(DATA.extent);
  for (const [name, value] of Object.entries(DATA.facts)) {
    byId("facts").append(html("dt", {}, name), html("dd", {}, html("bdi", {}, visible(value))));
  }
  document.title = `${visible(DATA.facts.links)} – ${document.title}`;
  const needs = {
    worst: "score", best: "score", errors: "gold", gold: "gold", differences: "second", second: "second",
    findings: "findings",
  };
  const isInOrder = PAIRS.every((pair, k) => k === 0 || PAIRS[k - 1].line < pair.line);
  for (const option of document.querySelectorAll("option")) {
    const field = needs[option.value];
    if (field ? !anyPairHas(field) : option.value === "given" && isInOrder) option.remove();
  }
  byId("against").value = ["second", "gold"].find(anyPairHas) ?? "none";
  byId("layout").value = innerWidth > NARROW ? "fit" : "columns";
  const kinds = new Set(PAIRS.flatMap(pair => findingsOf(pair)).map(finding => finding.kind));
  byId("filter").append(...[...kinds].sort().map(
    kind => html("option", { value: `findings:${kind}` }, `findings: ${kind}`)));
  if (kinds.size) byId("sort").value = "findings";
  if (anyPairHas("id")) {
    byId("line").previousSibling.textContent = "Line or id ";
    byId("line").inputMode = "text";
  }
  restoreControls();
  listen();
  list.sort();
  const addressed = BY_LINE.get(Number(location.hash.slice(1)));
  if (list.pairs.includes(addressed)) stage.show(addressed);
  else showFirst();
}
