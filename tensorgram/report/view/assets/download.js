// The three files that labelled.source, labelled.target and labelled.gold take.

const FEWEST_PAIRS = 5;  // that training accepts
const CODES = DATA.languages;
const ARE_NAMED = CODES.every(code => /^[a-z]{2,3}$/.test(code ?? "")) && CODES[0] !== CODES[1];
// The languages in the names keep the files from being given the wrong way round.
const ENDINGS = ARE_NAMED ? [...CODES, `${CODES.join("-")}.gold`] : ["src", "tgt", "gold"];
const FILES = [
  { key: "source", name: `labelled.${ENDINGS[0]}`, lineOf: pair => pair.texts[0] },
  { key: "target", name: `labelled.${ENDINGS[1]}`, lineOf: pair => pair.texts[1] },
  { key: "gold", name: `labelled.${ENDINGS[2]}`, lineOf: pair => edits.linksOf(pair) },
];

function directionOfGold(pairs) {
  const names = new Intl.DisplayNames("en", { type: "language" });
  if (ARE_NAMED) return `The source is ${names.of(CODES[0])}, and the target ${names.of(CODES[1])}.`;
  return `The source is the side with “${visible(tokensOf(pairs[0], 0).slice(0, 5).join(" "))}”.`;
}

function labelledPairs() {
  return PAIRS.filter(pair => edits.isLabelled(pair)).sort((a, b) => a.line - b.line);
}

function save(name, lines) {
  // With a type of text, some browsers would add ".txt" to the name.
  const blob = new Blob(lines.map(line => `${line}\n`), { type: "application/octet-stream" });
  const href = URL.createObjectURL(blob);
  html("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

/** A button a file, as browsers hold back several downloads from one click. */
function offerFiles() {
  const pairs = labelledPairs();
  const empty = PAIRS.filter(pair => edits.has(pair)).length - pairs.length;
  byId("tally").textContent = [
    `You have corrected or confirmed ${counted(pairs.length, "pair")}.`,
    empty ? `Left out for having no links: ${number(empty)}.` : "",
    pairs.length < FEWEST_PAIRS ? `Training needs at least ${FEWEST_PAIRS}.` : "",
    directionOfGold(pairs),
    "Save all three files.",
  ].join(" ");
  byId("saves").replaceChildren(...FILES.map(({ name, lineOf }) => {
    const button = html("button", {}, name);
    button.onclick = () => save(name, pairs.map(lineOf));
    return button;
  }));
  byId("command").textContent = FILES.map(file => `labelled.${file.key}=${file.name}`).join(" ");
  byId("files").showModal();
}
