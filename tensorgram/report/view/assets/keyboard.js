// Every action by a key.

const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
const LAYOUTS = ["text", "columns", "grid"];
const NEVER_REPEATED = ["enter", " ", "s", "p"];

/** A control keeps the keys that work it only if the user came to it by Tab. */
const keyboard = { isTabbing: false };

/** An arrow moves the way it points, in each layout and either direction of writing. */
function moveCursor([x, y]) {
  if (!isEditable(stage.pair) || !stage.isShown) return;
  const advance = (side, by) => {
    const last = tokensOf(stage.pair, side).length - 1;
    stage.cursor[side] = Math.max(0, Math.min(last, stage.cursor[side] + by));
  };
  if (stage.layout === "grid") {
    advance(0, y);
    advance(1, x);
  } else {
    const [along, across] = stage.layout === "text" ? [x, y] : [y, x];
    stage.side = across ? Number(across > 0) : stage.side ?? 0;
    const isMirrored = stage.layout === "text" && direction(stage.pair, stage.side) === "rtl";
    advance(stage.side, isMirrored ? -along : along);
  }
  stage.usesKeys = true;
  stage.draw();
  const mark = stage.node.querySelector(".cell") ?? stage.node.querySelector(".held");
  mark.scrollIntoView({ block: "nearest", inline: "nearest" });
}

/** The first press only shows the cursor, so that no unseen words are linked. */
function linkAtCursor(kind) {
  if (stage.usesKeys) stage.toggle(kind);
  else moveCursor([0, 0]);
}

function confirmByKey() {
  if (!stage.isEnterSpent) stage.confirm();
  else if (stage.isShown) say("Not confirmed. To confirm this pair, press Escape and then Enter.");
}

const KEYS = {
  " ": () => linkAtCursor(byId("possible").checked ? POSSIBLE : SURE),
  s: () => linkAtCursor(SURE),
  p: () => linkAtCursor(POSSIBLE),
  enter: confirmByKey,
  z: event => revisit(event.shiftKey ? edits.redo() : edits.undo()),
  y: () => revisit(edits.redo()),
  j: () => stage.step(1),
  k: () => stage.step(-1),
  g: () => byId("line").focus(),
  "/": () => byId("search").focus(),
  v: () => setLayout(LAYOUTS[(LAYOUTS.indexOf(stage.layout) + 1) % LAYOUTS.length]),
  b: () => setParse(!byId("parse").checked),
  escape: () => Object.assign(stage, { side: null, usesKeys: false }).draw(),
};

addEventListener("keydown", event => {
  if (byId("files").open || event.altKey || event.isComposing) return;
  // On a keyboard of another script, a key counts as the Latin letter in its place.
  const isLatin = /^[ -~]+$/.test(event.key), { target } = event;
  const key = (isLatin ? event.key : event.code.replace("Key", "")).toLowerCase();
  if (key === "tab") keyboard.isTabbing = true;
  if (key !== "enter") stage.isEnterSpent = false;
  const isField = target.matches("#line, #search");
  if (event.repeat && NEVER_REPEATED.includes(key) && (key === "enter" || !isField)) {
    return event.preventDefault();
  }
  if (isField || target.matches("select") && (key === "enter" || key === "escape")) {
    if (key === "escape") focusStage();
    else if (key === "enter" && (target.id !== "line" || goToLine(target.value))) leaveField();
    else return;
    return event.preventDefault();
  }
  if ((event.ctrlKey || event.metaKey) && key !== "z" && key !== "y") return;
  const isControl = target.matches("button, summary, input, select");
  const worksIt = key === " " || key === "enter" || target.matches("select") && event.key in ARROWS;
  if (isControl && worksIt && keyboard.isTabbing) return;
  if (!(event.key in ARROWS || Object.hasOwn(KEYS, key))) return;
  event.preventDefault();
  if (isControl) focusStage();
  if (event.key in ARROWS) moveCursor(ARROWS[event.key]);
  else KEYS[key](event);
});

start();
